import numpy as np
import pytest
import statsmodels.formula.api as smf

import robmiss
from tests.helpers import BASE, assert_as_expected, assert_same, compare, load


@pytest.mark.parametrize(
    "terms",
    [
        "age * clinic + log(bmi)",
        "C(clinic, Treatment('North')) + I(age**2) + np.sqrt(bmi)",
        "(age + bmi + clinic)**2 - age:bmi",
        "bs(age, df=4) + center(bmi)",
        "I(age > 50) + I(clinic == 'North') + I(bmi / age)",
        "I(1 * (age > 50) + (bmi > 25))",
        "1",
    ],
)
def test_terms_mean_what_they_do_in_statsmodels(terms):
    data = load("base")
    theirs = smf.ols(f"change ~ {terms.replace('log', 'np.log')}", data).fit().predict(data).mean()
    ours = robmiss.fit(f"change ~ {terms}", data, "age", "or")
    assert ours.params["mu"] == pytest.approx(theirs)


def test_a_factor_in_one_model_stays_a_number_in_the_other():
    data = load("base").assign(band=lambda d: d["age"] // 10)
    plain, other = (compare("change ~ band", data, terms, ["or"]) for terms in ("1", "C(band)"))
    assert_same(plain, other)


def test_the_outcome_can_be_transformed():
    data = load("base")
    by_hand = data.assign(change=np.arcsinh(data["change"] / data["bmi"]))
    assert_same(compare("arcsinh(change / bmi) ~ age + bmi + clinic", data), compare(BASE, by_hand))


@pytest.mark.parametrize(
    "term",
    [
        "__import__('pathlib').Path('ran').touch()",
        "I(open('ran', 'w'))",
        "{open('ran', 'w')}",
        "I(age.to_csv('ran'))",
        "np.save('ran', age)",
        "I(age.__class__)",
        "I([x for x in age])",
        "I((lambda: age)())",
        "Q(open('ran', 'w'))",
        "Q('a' + 'ge')",
        "I(age * 9**9**9**9)",
        "I('a' * 10000000000 == clinic)",
        "bs(age, df=100000000)",
        "C(clinic, levels=open('ran', 'w'))",
        "age; bmi",
        "age ~ bmi",
        "(" * 500 + "age" + ")" * 500,
    ],
)
def test_anything_else_is_refused_and_never_run(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for formula, missingness in ((f"change ~ {term}", None), (f"{term} ~ 1", None), (BASE, term)):
        with pytest.raises(robmiss.FormulaError):
            compare(formula, load("base"), missingness)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["open('ran', 'w')", "C", "class", "a ~ b + c", "_v0", "体重"])
def test_a_columns_name_is_never_code(name):
    data = load("base").rename(columns={"bmi": name})
    assert_as_expected(compare(f"change ~ age + `{name}` + clinic", data))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("change ~ agee", "Did you mean 'age'"),
        ("change", "outcome ~ term"),
        ("change ~ age - 1", "intercept"),
        ("change ~ age + change", "cannot also be a covariate"),
        ("change ~ age**2", r"I\(x\*\*2\)"),
        ("change ~ I((age > 50) + (bmi > 25))", "before adding them"),
        ("change ~ I(clinic == 1)", "has the levels .'North'"),
        ("change ~ I(age == '50')", "holds numbers"),
        ("change ~ log(clinic)", "numeric"),
        ("log(change) ~ age", r"undefined .* \(row "),
        ("change ~ C(age) * clinic * bs(bmi, df=40)", "limits are 500 columns"),
    ],
)
def test_mistakes_get_their_remedy(formula, message):
    with pytest.raises(robmiss.RobmissError, match=message):
        compare(formula, load("base"))
