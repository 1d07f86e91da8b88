"""Trials' files: labels of visits, ids, arms and events."""

import numpy as np
import pandas as pd
import pytest

import robmiss
from robmiss import DataError
from tests.helpers import FILES, load, warnings_of

CLEAN = pytest.approx(-2.34631, abs=1e-5)  # by R's nlme::gls
OPTIONS = {"treatment": "arm", "control": "Placebo", "subject": "id"}


def effect(data, time="week", **options):
    return robmiss.fit("y ~ arm + base", data, method="or", time=time, **OPTIONS | options)


def relabelled(labels):
    data = load("visits_reference").sample(frac=1, random_state=0)
    return data.assign(week=data["week"].map(dict(zip((0, 2, 4, 8, 12), labels, strict=True))))


@pytest.mark.parametrize(
    ("file", "time", "said"),
    [
        ("reference.csv", "week", ""),
        ("baseline_label.csv", "visit", ""),
        ("redcap_events.csv", "visit", ""),
        ("dash_row.csv", "week", ""),
        ("alphabetical.dta", "visit", "alphabetical order"),
        ("week_04_and_4.csv", "visit", "'Week 04' and 'Week 4'"),
        ("unscheduled_blank.csv", "week", "Left out 14 rows"),
        ("end_of_treatment_99.csv", "week", "at='99'"),
    ],
)
def test_each_file_gives_the_clean_effect(file, time, said):
    data = FILES / f"visits_{file}"
    data = pd.read_stata(data) if data.suffix == ".dta" else data
    assert effect(data, time).params["mu"] == CLEAN
    warnings = warnings_of("y ~ arm + base", data, methods="cc", time=time, **OPTIONS)
    assert said in warnings if said else not warnings


@pytest.mark.parametrize(
    "labels",
    [
        ["BL", "W2", "W4", "W8", "W12"],
        ["Randomisation", "Day 14", "Week 4", "Month 2", "12 weeks"],
        ["baseline_arm_1", "2_weeks_arm_1", "4_weeks_arm_1", "8_weeks_arm_1", "12_weeks_arm_1"],
        [
            "Visit 1 (Baseline)",
            "Visit 2 (Day 14)",
            "Visit 3 (Week 4)",
            "Visit 9 (Week 8)",
            "Visit 10 (Week 12)",
        ],
        ["Cycle 1 Day 1", "Cycle 1 Day 15", "Cycle 2 Day 1", "Cycle 3 Day 1", "Cycle 10 Day 1"],
        ["Baseline", "Day 1 Cycle 1", "Day 8 Cycle 1", "Day 15 Cycle 1", "Day 1 Cycle 2"],
        ["Baseline", "Week 2", "Week 4", "Week 8", "12 weeks after randomisation"],
        ["Baseline", "Week 2", "Week 4", "Week 8", "Week 12 (end of randomised phase)"],
        ["Day -1", "Day 1", "Day 8", "Day 15", "Day 120"],
        ["pre", "1 month", "2 months", "6 months", "1 year"],
    ],
)
def test_the_order_that_labels_tell(labels):
    result = effect(relabelled(labels), at="all")
    assert result.params[f"mu[visit={labels[-1]}]"] == CLEAN
    assert result.outcome == f"y at week={labels[-1]}"
    assert list(result.params.index[:8:2]) == [f"mu[visit={k}, arm=Placebo]" for k in labels[1:]]


@pytest.mark.parametrize("ordered", [False, True])
def test_an_order_that_labels_do_not_tell_is_asked_for(ordered):
    labels = ["Baseline", "Week 2", "Week 4", "Week 12", "End of study"]
    data = relabelled(labels)
    data["week"] = pd.Categorical(data["week"], ordered=ordered)
    with pytest.raises(DataError, match="in time order with order"):
        effect(data)
    assert effect(data, order=labels).params["mu"] == CLEAN
    with pytest.raises(DataError, match="'Week 5', which is not a visit"):
        effect(data, order=["Week 5"])


@pytest.mark.parametrize(
    "labels",
    [
        ["Baseline", "30m", "1h", "2h", "4h"],
        ["Baseline", "Month 3", "Month 6", "Month 12", "Month 24 screening"],
    ],
)
def test_an_ambiguous_order_is_not_guessed(labels):
    with pytest.raises(DataError, match="in time order with order"):
        effect(relabelled(labels))


def test_screening_and_unscheduled_visits_are_not_reported():
    data = relabelled(["Baseline", "Week 2", "Week 4", "Week 8", "Week 12"])
    first = data.query("week == 'Baseline'")
    more = [
        first.assign(week=k, y=first["y"] + first["age"] % 7)
        for k in ("Screening", "UNSCHEDULED 1")
    ]
    pd.testing.assert_series_equal(
        *(effect(k, at="all").params for k in (pd.concat([data, *more]), data))
    )


@pytest.mark.parametrize(
    "respell", [str.lower, lambda k: k.replace("S0", "S"), lambda k: k.replace("S", "S-")]
)
def test_an_id_spelt_in_two_ways_is_named(respell):
    data = load("visits_reference")
    data.loc[(data["week"] == 12) & (data["id"] == "S004"), "id"] = respell("S004")
    with pytest.raises(DataError, match=r"'S004'.*spelt in two ways"):
        effect(data)


def test_an_id_is_never_a_number(tmp_path):
    data = load("visits_reference")
    data.assign(id="1." + data["id"].str.lstrip("S0")).to_csv(tmp_path / "d.csv")
    result = effect(tmp_path / "d.csv")
    assert (result.nobs, result.params["mu"]) == (160, CLEAN)


def test_rows_without_an_arm_are_dropped_while_covariates_are_imputed():
    data = load("visits_reference")
    data.loc[data["id"] < "S004", "arm"] = data.loc[data["id"] > "S150", "base"] = np.nan
    with pytest.warns(robmiss.RobmissWarning, match="Dropped 3 incomplete rows") as said:
        assert effect(data, incomplete="impute", imputations=2).nobs == 157
    assert not any("left out" in str(each.message) for each in said)


def test_arms_may_mix_words_and_numbers():
    result = robmiss.contrast("y ~ dose + x", FILES / "arms_placebo_5_10.csv", "dose", method="or")
    assert list(result.params.index[:6:2]) == [f"mu[dose={k}]" for k in ("Placebo", 5, 10)]


@pytest.mark.parametrize(
    ("outcome", "event"), [("e", None), ("coded", None), ("I(e == 'Event')", None), ("e", "Event")]
)
def test_the_event_is_named_and_is_no_negation(outcome, event):
    options = {"method": "taipw", "family": "binomial", "effect": "ratio", "event": event}
    result = robmiss.contrast(
        f"{outcome} ~ arm + age", FILES / "binary_event_labels.csv", "arm", **options
    )
    assert result.params["mu"] == pytest.approx(0.32686, abs=1e-5)
    assert ("Yes" if outcome == "coded" else "Event") in repr(result)


@pytest.mark.parametrize(
    "labels",
    [
        ("Cured", "Not cured"),
        ("Infected", "Uninfected"),
        ("Died", "none"),
        ("Active", "Inactive"),
        ("Death", "Didn't die"),
        ("Disease", "Disease-free"),
    ],
)
def test_other_negations(labels):
    data = pd.DataFrame({"e": np.repeat(labels, [10, 30])})
    assert robmiss.fit("e ~ 1", data, method="cc", family="binomial").params["mu"] == 0.25
    assert robmiss.fit("e ~ 1", data, method="cc", event=labels[1]).params["mu"] == 0.75


def test_an_event_that_no_one_is_seen_after_is_carried_forward():
    options = {"method": "taipw", "family": "binomial", "visits": ["b1", "b2"]}
    with pytest.warns(robmiss.RobmissWarning, match="No subject is seen after an event"):
        result = robmiss.contrast(
            "b3 ~ arm + x", FILES / "binary_blank_after_event.csv", "arm", **options
        )
    assert result.params.iloc[:2].round(3).tolist() == [0.231, 0.404]
