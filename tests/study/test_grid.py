"""A grid runs every combination, and adding a level leaves the others alone."""

from pathlib import Path

import pandas as pd
import pytest

import robmiss
from robmiss.study.configfiles import read_study
from robmiss.study.jobs import Jobs
from tests.study.stages import BASE, DESIGN, estimates, run

pytestmark = pytest.mark.usefixtures("in_folder")


def schemes(**grid):
    return {"clean": {"fraction": 0}, "far": {"grid": grid}}


def test_a_combination_gives_what_the_same_scheme_gives_when_typed_out():
    run(contaminations={"typed": {"fraction": 0.1, "shift": 8}})
    typed = estimates()["estimate"]
    run(contaminations=schemes(fraction=[0.05, 0.1], shift=[4, 8]))
    assert estimates(fraction=0.1, shift=8)["estimate"].equals(typed)
    summary = pd.read_csv("results/summary.csv")
    assert list(summary)[:6] == ["design", "n", "contamination", "fraction", "shift", "estimator"]
    levels = summary[["fraction", "shift"]].drop_duplicates().fillna(-1).to_numpy().tolist()
    assert levels == [[0, -1], [0.05, 4], [0.05, 8], [0.1, 4], [0.1, 8]]
    data = robmiss.replicate("one", 3, contamination="far-fraction_0.1-shift_8")
    assert data["y"].mean() == pytest.approx(typed[6])


def test_adding_a_level_plans_only_the_new_scenarios():
    def estimating(fractions, squares):
        designs = {"one": DESIGN | {"grid": {"square": squares}}}
        config = {"designs": designs, "contaminations": schemes(shift=[4], fraction=fractions)}
        jobs = Jobs(read_study(BASE | config)[0]).by_name.values()
        return {job.name for job in jobs if job.stage == "estimate"}

    before = estimating([0.05, 0.1], [0, 1])
    for fractions, squares, new in (([0.02, 0.1, 0.05], [0, 1], 2), ([0.05, 0.1], [2, 1.0, 0], 3)):
        after = estimating(fractions, squares)
        assert before < after and len(after - before) == new


def test_a_functions_parameters_are_factors_and_a_taken_name_gets_a_prefix():
    Path("mine.py").write_text(
        "def draw(rng, n, sd, shift):\n"
        "    y = shift + sd * rng.normal(size=n)\n"
        "    return {'y': y, 'y_true': y}\n"
    )
    design = {"function": "mine.py:draw", "grid": {"sd": {"wide": 3, "narrow": 1}, "shift": [5]}}
    results = run(
        designs={"a": design}, sizes=[5000], contaminations=schemes(fraction=[0.1], shift=[2])
    )
    rows = results.whole_summary.query("contamination == 'clean'")
    assert list(rows)[3:7] == ["design_sd", "design_shift", "fraction", "scheme_shift"]
    assert rows["design_sd"].tolist() == ["narrow"] * 2 + ["wide"] * 2
    assert rows["truth"].tolist() == pytest.approx([5, 1, 5, 3], abs=0.01)


def test_levels_that_are_unsafe_in_a_path_get_distinct_safe_names():
    files = {"kind": "population", "formula": "y ~ x"}
    for name in ("a b.csv", "a$b.csv"):
        Path(name).write_text("y,x\n1,2\n")
    study, _ = read_study(
        BASE | {"designs": {"p": files | {"grid": {"file": ["a b.csv", "a$b.csv"]}}}}
    )
    assert len(study.designs) == 2 and all(k.startswith("p-file_a_b.csv_") for k in study.designs)
    assert study.factors.levels == {"design_file": ["a b.csv", "a$b.csv"]}


def test_a_design_names_a_grid_of_schemes_by_its_entry():
    config = {"designs": {"one": DESIGN | {"contaminations": ["far"]}}}
    study, _ = read_study(BASE | config | {"contaminations": schemes(fraction=[0.1], shift=[1, 2])})
    assert list(study.schemes_of("one")) == ["far-fraction_0.1-shift_1", "far-fraction_0.1-shift_2"]


def test_a_factor_that_the_function_does_not_take_is_refused():
    Path("mine.py").write_text("def draw(rng, n, effect): pass")
    with pytest.raises(
        robmiss.ConfigError, match=r"no parameter of draw called 'efect'\. Did you mean 'effect'"
    ):
        read_study(BASE | {"designs": {"a": {"function": "mine.py:draw", "grid": {"efect": [0]}}}})
