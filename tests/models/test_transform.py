"""However the outcome is spelt, its suspects keep their causes."""

import math

import numpy as np
import pandas as pd
import pytest

import robmiss
from robmiss.data.prepare import prepare
from robmiss.io.read import load
from robmiss.options import Request

SPELLINGS = {
    ("none", None): ["y", "I(y)", "((y))", "`y`", 'Q("y")', "Q ( 'y' )", "+y", "I(I( Y ))"],
    ("log", math.e): ["log(y)", "np.log(y)", "log( y )", "(log ((`y`)))", "I(log(I(Q('y'))))"],
    ("log", 2): ["log2(y)"],
    ("log", 10): ["numpy.log10(y)"],
    ("other", None): ["sqrt(y)", "log1p(y)", "log(y + 1)", "-log(y)", "y - x", "log(log(y))"],
}


def slipped():
    """One value has its decimal point in the wrong place."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = np.round(70 + 3 * x + rng.normal(size=300), 1)
    y[7] *= 10
    return pd.DataFrame({"x": x, "y": y})


@pytest.mark.parametrize(
    ("outcome", "transform"), [(text, kind) for kind in SPELLINGS for text in SPELLINGS[kind]]
)
def test_each_spelling_gives_its_transform_and_cause(outcome, transform):
    request = Request(formula=f"{outcome} ~ x")
    assert prepare(load(slipped(), request), request).sample.transform == transform
    plain = robmiss.fit("y ~ x", slipped(), method="taipw").suspects["cause"][7]
    cause = robmiss.fit(request.formula, slipped(), method="taipw").suspects["cause"][7]
    assert plain != "unknown" and cause == ("unknown" if transform[0] == "other" else plain)


def test_a_quoted_name_may_hold_any_character():
    data = slipped().rename(columns={"y": "a ~ (b)`", "x": "it's"})
    quoted = robmiss.fit("""Q('a ~ (b)`') ~ Q("it's")""", data, method="aipw")
    assert quoted.params.equals(robmiss.fit("y ~ x", slipped(), method="aipw").params)
