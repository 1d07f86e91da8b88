"""The findings claim nothing that the replicates do not show, and leave nothing out."""

import re
from pathlib import Path

import pytest

from robmiss.report.study.digits import percent, supported, with_error
from robmiss.report.study.figures import study_figures
from robmiss.report.study.findings import findings
from robmiss.simulation.example import example
from tests.study.stages import DESIGN, doubly, run

pytestmark = pytest.mark.usefixtures("in_folder")
# Estimators whose errors are known: a shared draw with an SD of 1/√n, and what the options add.
KNOWN = """
import numpy as np
def draw(rng, n, hard=0):
    return {"y": rng.normal(size=n), "hard": np.full(n, hard)}
def mean(data, times=1, bias=0, noise=0, only_from=0, fails=False, wild=0):
    if fails and data.frame["hard"][0] and data.y.mean() > 0:
        raise ValueError("too hard")
    extra = bias * (len(data.y) >= only_from) + noise * data.rng.normal()
    extra += 5 * (data.rng.random() < wild)
    return {"mu": times * data.y.mean() + extra, "se": len(data.y) ** -0.5}
"""
NORMAL = {"function": "known.py:draw", "truth": {"mu": 0, "sigma": 1}}


def said(estimators, **config):
    Path("known.py").write_text(KNOWN)
    entries = {k: {"function": "known.py:mean", "options": v} for k, v in estimators.items()}
    config = {"replicates": 150, "sizes": [25], "designs": {"easy": NORMAL}} | config
    return "\n".join(findings(run(estimators=entries, **config)))


def test_a_scheme_after_the_fifth_counts_and_is_drawn():
    shifted = {"shift": 6, "in_sds": True}
    schemes = {f"s{k}": shifted | {"fraction": k / 100} for k in (2, 4, 6, 8, 30)}
    results = run(
        replicates=100,
        sizes=[200],
        contaminations={"clean": {"fraction": 0}, **schemes},
        estimators={"TAIPW": doubly("taipw"), "RAIPW": doubly("raipw")},
    )
    rmse = results.summary.query("contamination == 's30' and parameter == 'mu'")
    by_name = rmse.set_index("estimator")["rmse"]
    assert by_name["TAIPW"] > 2 * by_name["RAIPW"]
    text = findings(results)[0]
    assert "use TAIPW" not in text and "by RAIPW under s30, with an RMSE of 0." in text
    assert "though it fails in" in text
    for name, draw in study_figures(results, example(results.study, "one")).items():
        if name in ("overview", "coverage", "schemes", "guide"):
            texts = [each.get_text() for each in draw().findobj(lambda a: hasattr(a, "get_text"))]
            assert "s30" in texts, name


def test_a_loss_at_the_second_size_is_found_and_named():
    text = said({"A": {"bias": 0.1, "only_from": 100}, "B": {"times": 1.1}}, sizes=[25, 400])
    assert "B is the safest choice" in text
    assert re.search(r"B is clearly beaten in 1 scenario: by A under clean, n = 25, with", text)


def test_every_size_is_drawn():
    results = run(sizes=[100, 150], estimators={"CC": {"method": "cc"}, "AIPW": doubly("aipw")})
    drawers = study_figures(results, example(results.study, "one"))
    for name in ("overview", "coverage", "loss"):
        titles = {axes.get_title() for axes in drawers[name]().axes}
        assert titles == {"clean, n = 100", "clean, n = 150"}


@pytest.mark.parametrize("how", ["skips", "fails"])
def test_an_estimator_that_avoids_the_hardest_design_is_not_ranked(how):
    hard = NORMAL | {"parameters": {"hard": 1}} | ({"estimators": ["B"]} if how == "skips" else {})
    estimators = {"A": {"fails": True}, "B": {"times": 1.5}}
    text = said(estimators, designs={"easy": NORMAL, "hard": hard})
    assert "only B can be ranked" in text and re.search("B is clearly beaten.* by A under", text)
    assert re.search("Not ranked for μ.*: A in 1 scenario, such as hard", text)


@pytest.mark.parametrize("other", [{"times": 1.0003}, {"noise": 0.02}])
def test_a_negligible_or_uncertain_difference_is_not_claimed(other):
    text = said({"A": {}, "B": other})
    assert re.search("For μ, (A and B|B and A) cannot be told apart", text)


def test_pairing_shows_a_difference_that_is_within_each_rmses_own_error():
    assert "For μ, use A: no other" in said({"A": {}, "B": {"times": 1.03}})


def test_a_poor_working_model_gets_a_finding_of_its_own():
    estimators = {"OR": {"method": "or", "outcome": "XV"}, "AIPW": doubly("aipw")}
    estimators |= {f"poor {k}": each | {"outcome": "X_V"} for k, each in estimators.items()}
    strong = {"one": DESIGN | {"gamma": [0, 0.6, -0.6, 0.6]}}
    text = "\n".join(
        findings(run(replicates=60, sizes=[2000], designs=strong, estimators=estimators))
    )
    assert "For μ, with one working model at its worst, poor AIPW is the safest" in text


@pytest.mark.parametrize(
    ("value", "mcse", "cell"),
    [
        (0.29984, 0.0047, "0.300 (0.005)"),
        (2.1349, 0.096, "2.1 (0.1)"),
        (-0.0004, 0.02, "0.00 (0.02)"),
        (-1234.5, 27, "−1,230 (30)"),
        (1.0, 0.0, "1.00 (0.00)"),
        (float("nan"), float("nan"), "–"),
    ],
)
def test_digits_stop_at_the_monte_carlo_error(value, mcse, cell):
    assert with_error(value, mcse) == cell and cell.startswith(supported(value, mcse))


def test_a_share_from_few_replicates_is_rounded_to_tens():
    assert (percent(0.64, 0.11), percent(0.9412, 0.007)) == ("60%", "94.1%")


def test_a_large_loss_is_mentioned_even_if_it_rests_on_one_replicate():
    text = said({"A": {"wild": 0.01, "times": 0.5}, "B": {"times": 1.6}})
    assert re.search("A may be beaten by B under clean, with an RMSE .*; more replicates", text)


def test_a_trials_findings_speak_of_effects_and_of_type_one_errors():
    trial = DESIGN | {"kind": "treatment", "alpha": [0, 0.5, 0, 0], "effect": 0}
    trial["covariates"] = {"XV": ["x1", "x2", "x3", "treated"]}
    estimators = {"CC": {"method": "cc"}, "AIPW": doubly("aipw")}
    text = "\n".join(findings(run(designs={"a": trial}, estimators=estimators, replicates=40)))
    assert text.startswith("For the effect on μ, use AIPW")
    assert re.search("type I errors for the mean are clearly above 5%: CC's reaches [^;]*$", text)


def test_designs_with_no_estimator_in_common_get_findings_of_their_own():
    designs = {
        "one": NORMAL | {"estimators": ["A", "B"]},
        "two": NORMAL | {"estimators": ["C", "D"]},
    }
    text = said({"A": {}, "B": {"times": 2}, "C": {"times": 3}, "D": {}}, designs=designs)
    assert "For μ in one, use A" in text and "For μ in two, use D" in text
