import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import robmiss
from tests.helpers import compare, set_aside, taipw, trial

FORMULA = "y ~ x + z"
COLUMNS = ["line", "column", "value", "expected", "action", "reason", "effect", "decision"]


def spoilt():
    data = trial()
    data.loc[[0, 1, 2], "y"] *= 10
    data.loc[[3, 4, 5], "x"] *= 10
    return data


def decided(review, decisions):
    """`decisions` is by index label."""
    return review.assign(decision=[decisions.get(label, "") for label in review.index])


def test_it_lists_the_largest_effect_first_and_each_is_what_reversing_does():
    result = taipw(FORMULA, spoilt())
    review = result.review
    assert list(review) == COLUMNS and review["effect"].abs().is_monotonic_decreasing
    assert (review["line"] == review.index + 1).all() and (review["decision"] == "").all()
    for row in range(6):
        kept = taipw(FORMULA, spoilt(), decisions=decided(review, {row: "keep"}))
        if not kept.suspects.index.difference(result.suspects.index).size:
            assert kept.params["mu"] - result.params["mu"] == pytest.approx(review["effect"][row])
        assert (row, review["column"][row]) not in set_aside(kept)


def test_effects_of_covariates_in_a_large_file_are_close_to_that():
    data = trial(30_000)
    data.loc[10:109, "x"] *= 10
    review = taipw("y ~ x", data).review
    row = review.index[review["column"] == "x"][70]  # past those that are fitted again
    replaced = data.assign(
        x=review.query("action == 'set aside'")["expected"].combine_first(data["x"])
    )
    one_kept = replaced.assign(x=replaced["x"].where(data.index != row, data["x"]))
    first, second = (
        taipw("y ~ x", each, screen="list").params["mu"] for each in (replaced, one_kept)
    )
    assert review["effect"][row] == pytest.approx(second - first, rel=0.3)


@pytest.mark.parametrize("outcome", ["y", "log(y)", "sqrt(y)"])
def test_decisions_hold_for_every_method_and_leave_the_data_alone(outcome):
    data, formula = spoilt(), f"{outcome} ~ x + z"
    review = taipw(formula, data).review
    assert_allclose(review["value"][[0, 1, 2]], data["y"][:3])
    assert_allclose(review["expected"][[0, 1, 2]], trial()["y"][:3], atol=12)
    true = trial()
    decisions = {0: " Drop", 1: true["y"][1], 2: str(true["y"][2])}
    decisions |= {row: true["x"][row] for row in (3, 4, 5)}
    table = compare(formula, data, decisions=decided(review, decisions))
    assert data.equals(spoilt())
    true.loc[0, "y"] = np.nan
    assert_allclose(table["estimate"], compare(formula, true)["estimate"], rtol=1e-7)


@pytest.mark.parametrize("method", ["aipw", "taipw"])
def test_dropping_the_only_missing_outcome_at_the_edge_of_the_covariates(method):
    data = trial().dropna().reset_index(drop=True)
    data.loc[row := data["x"].idxmax(), "y"] = 999
    result = robmiss.fit("y ~ x", data, method=method, valid={"y": (0, 200)})
    predictions = smf.ols("y ~ x", data.drop(row)).fit().predict(data)
    assert result.params["mu"] == pytest.approx(predictions.mean())


def test_an_outcome_is_not_judged_against_a_covariate_that_was_ruled_out():
    data = trial()
    data["y"] += 9 * data["x"]
    data.loc[(data["x"] - 55).abs().where(data["y"].notna()).idxmin(), "x"] = -1
    assert taipw("y ~ x", data, valid={"x": (0, 100)}).suspects.empty


def test_a_review_with_decisions_can_be_passed_back_again():
    decisions = {0: "keep", 1: "drop", 2: "-5.5", 3: "keep", 4: "drop", 5: "41"}
    first = taipw(FORMULA, spoilt(), decisions=decided(taipw(FORMULA, spoilt()).review, decisions))
    review = first.review
    assert review["decision"][list(decisions)].to_dict() == decisions
    assert review["effect"].notna().all() and review["expected"].notna().all()
    assert 1 in first.suspects.index and set_aside(first) >= {(1, "y"), (4, "x")}
    assert taipw(FORMULA, spoilt(), decisions=review).tidy().equals(first.tidy())


def test_a_dropped_value_is_in_the_audit_trail_and_not_among_those_to_check():
    review = taipw(FORMULA, spoilt()).review
    result = taipw(FORMULA, spoilt(), decisions=decided(review, {1: "drop"}))
    assert list(result.table("suspects").index) == [0, 2]
    assert list(result.table("audit").index) == [1]
    result = taipw(FORMULA, spoilt(), decisions=decided(review, dict.fromkeys([0, 1, 2], "drop")))
    assert "Values to check" not in result.summary()
    assert "The screen set no outcome aside." in result.summary()


def test_a_value_outside_its_valid_range_is_in_the_audit_trail_and_not_among_those_to_check():
    data = spoilt()
    valid = {name: (data[name][6:].min(), data[name][6:].max()) for name in ("x", "y")}
    result = taipw(FORMULA, data, valid=valid)
    assert list(result.table("audit").index) == [0, 1, 2, 3, 4, 5]
    assert result.table("suspects").empty and "Values to check" not in result.summary()
    assert (result.table("worth_a_look").index > 5).all()


def as_a_spreadsheet(table, path):
    table = table.assign(note="checked; fine")
    if path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    else:
        table["decision"] = table["decision"].str.replace(".", ",")
        table.to_csv(
            path, sep=";", decimal=",", index=False, encoding="utf-8-sig", float_format="%g"
        )


@pytest.mark.parametrize("name", ["filed.csv", "filed.xlsx"])
def test_the_round_trip_through_a_spreadsheet(command, tmp_path, name):
    data, review, page = (tmp_path / each for each in ("data.csv", "review.csv", "page.html"))
    spoilt().rename(columns={"x": "=x"}).to_csv(data, index=False)
    before, start = data.read_bytes(), ("fit", data, "y ~ `=x` + z", "--method", "taipw")
    assert command(*start, "--review", review).code == 0
    table = pd.read_csv(review)
    assert list(table) == COLUMNS and set(table["column"]) == {"y", "'=x"}
    table["decision"] = table["line"].map({2: "drop", 3: "51.25", 5: "KEEP"})
    as_a_spreadsheet(table, filed := tmp_path / name)
    run = command(*start, "--decisions", filed, "--report", page, "--format", "csv")
    decisions = decided(taipw(FORMULA, spoilt()).review, {0: "drop", 1: 51.25, 3: "keep"})
    assert_allclose(run.table()["estimate"], taipw(FORMULA, spoilt(), decisions=decisions).params)
    assert "1 kept, 1 dropped and 1 corrected" in run.err and data.read_bytes() == before
    trail = page.read_text("utf-8").partition('<h2 id="audit">')[2].partition("</table>")[0]
    assert all(word in trail for word in ("51.25", "corrected by the analyst", "drop", "keep"))
    again = command(*start, "--review", filed)
    assert again.code == 2 and "holds decisions" in again.err


def test_a_review_that_cannot_be_read_is_not_overwritten(command, tmp_path):
    spoilt().to_csv(data := tmp_path / "data.csv", index=False)
    start = "fit", data, FORMULA, "--method", "taipw", "--review", (review := tmp_path / "r.csv")
    assert command(*start).code == command(*start).code == 0
    review.write_text(typed := review.read_text().replace(",\n", ",54,3\n", 1))
    assert command(*start).code == 2 and review.read_text() == typed


def test_an_empty_review_can_be_passed_back(command, tmp_path):
    trial().to_csv(data := tmp_path / "data.csv", index=False)
    start = "fit", data, FORMULA, "--method", "taipw"
    first = command(*start, "--review", tmp_path / "review.csv")
    assert command(*start, "--decisions", tmp_path / "review.csv").out == first.out


@pytest.mark.parametrize(
    ("change_data", "change_review", "message"),
    [
        (lambda d: d[1:], None, "no longer matches the data"),
        (lambda d: d.assign(y=d["y"] + 1), None, "no longer matches the data"),
        (None, lambda r: r.assign(line=10_000), "no such line"),
        (None, lambda r: r.assign(column="weight"), "column 'weight'"),
        (None, lambda r: r.assign(decision="maybe"), "Write keep, drop or the corrected value"),
        (None, lambda r: r.assign(decision="1,200"), "decimals or thousands"),
        (None, lambda r: r.assign(value=np.nan), "lacks the line, column or value"),
        (None, lambda r: r.drop(columns="value"), "has no column 'value'"),
        (None, lambda r: pd.concat([r, r.assign(decision="keep")]), "twice, and differently"),
    ],
)
def test_decisions_that_do_not_fit_are_refused(change_data, change_review, message):
    review = decided(taipw(FORMULA, spoilt()).review, {0: "drop"}).loc[[0]]
    data = change_data(spoilt()) if change_data else spoilt()
    with pytest.raises(robmiss.DataError, match=message):
        taipw(FORMULA, data, decisions=change_review(review) if change_review else review)


def test_an_outcome_made_from_two_columns_goes_by_its_expression():
    data, formula = trial(), "I(y - z) ~ x"
    data.loc[0, "y"] = 999
    review = taipw(formula, data).review
    assert review.loc[0, "column"] == "y - z"
    assert taipw(formula, data, decisions=decided(review, {0: "keep"})).suspects.empty
    with pytest.raises(robmiss.DataError, match="computed from several columns"):
        taipw(formula, data, decisions=decided(review, {0: -90}))
    mended = decided(review, {0: 50}).assign(column="y", value=999)
    expected = taipw(formula, data.replace(999, 50)).params
    assert_allclose(taipw(formula, data, decisions=mended).params, expected)


def test_with_a_row_for_each_visit_a_decision_on_a_covariate_holds_for_its_subject():
    def long(data):
        visits = data.assign(t=1, y=trial(seed=1)["y"] / 2 + trial()["x"]), data.assign(t=2)
        return pd.concat(visits).rename_axis("id").reset_index()

    options, true = {"subject": "id", "time": "t"}, trial()
    review = taipw(FORMULA, long(spoilt()), **options).review.query("action == 'set aside'")
    review["decision"] = [true[k][row % 600] for row, k in review["column"].items()]
    assert len(review) == 6
    mended = taipw(FORMULA, long(spoilt()), decisions=review, **options)
    assert_allclose(mended.params, taipw(FORMULA, long(true), **options).params)
    other = review.loc[[603]].assign(line=4, decision=30)
    with pytest.raises(robmiss.DataError, match="differ between the rows of subject 3"):
        taipw(FORMULA, long(spoilt()), decisions=pd.concat([review, other]), **options)


def test_values_outside_a_valid_range_are_errors_for_every_method():
    data = trial()
    data.loc[0, "y"], data.loc[1, "x"] = -1, 0
    valid, formula = {"y": (0.1, None), "x": (5, 100), "z": (0, 1)}, "log(y) ~ log(x)"
    with pytest.warns(robmiss.RobmissWarning, match=r"'x' has 1 value outside its valid range"):
        result = robmiss.fit(formula, data, method="aipw", valid=valid)
    assert set_aside(result) == {(0, "y"), (1, "x")}
    data.loc[0, "y"], data.loc[1, "x"] = np.nan, result.review["expected"][1]
    assert_allclose(result.params, robmiss.fit(formula, data, method="aipw").params)


def test_an_invalid_covariate_is_imputed_if_gaps_are(command, tmp_path):
    data = trial()
    data.loc[:59, "x"] = 0
    data.to_csv(file := tmp_path / "data.csv", index=False)
    start = "fit", file, FORMULA, "--method", "aipw", "--format", "csv"
    assert "10% of the values of 'x' are errors" in command(*start, "--valid", "x=1:").err
    impute = "--incomplete", "impute", "--imputations", 2
    by_range = command(*start, *impute, "--valid", "x=1:")
    assert by_range.out == command(*start, *impute, "--na", "x=0").out


@pytest.mark.parametrize(
    ("valid", "message"),
    [
        ({"y": (9, 1)}, "least and greatest"),
        ({"y": 5}, "least and greatest"),
        ("y=1-5", "least and greatest"),
        ({"yy": (0, 1)}, "Did you mean 'y'"),
        ({"y": (0, 1)}, "Check its units"),
        ({"arm": (0, 0)}, "part of the design"),
    ],
)
def test_impossible_ranges(valid, message):
    with pytest.raises(robmiss.RobmissError, match=message):
        taipw("y ~ x + arm", trial(), treatment="arm", valid=valid)


def test_the_methods_paragraph_says_what_was_ruled():
    review = decided(taipw(FORMULA, spoilt()).review, {0: "keep", 1: "drop", 2: "-5.5", 4: "drop"})
    text = taipw(FORMULA, spoilt(), decisions=review).methods_paragraph()
    assert "we removed 2 values, corrected 1 value and confirmed 1 value" in text
    assert "treated as missing at random" in text and "valid range" not in text
    assert "A covariate that we removed took the value that the others predict." in text


def test_the_methods_paragraph_does_not_credit_the_screen_with_the_analysts_suspects():
    text = taipw(FORMULA, spoilt(), suspect=[10]).methods_paragraph()
    assert "took 3 outcomes as missing" in text and "outcomes of 1 row ourselves" in text


def test_the_methods_paragraph_names_the_interval_of_a_share_with_no_events():
    assert "Clopper and Pearson" in taipw(FORMULA, trial(), above=[1e6]).methods_paragraph()


def test_a_latex_table_gives_both_answers():
    result = taipw(FORMULA, spoilt(), screen="outcome")
    note = result.to_latex().partition("footnotesize")[2]
    assert f"The screen set aside {len(result.suspects)} outcomes. With nothing set aside" in note
    assert f"was {result.unscreened.params['mu']:.1f} " in note
    assert "The screen was not applied." in result.unscreened.to_latex()
