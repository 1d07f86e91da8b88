import sys

import numpy as np
import pytest

from robmiss import FitError
from robmiss.estimators.estimator import Estimator
from robmiss.inference.estimation import Estimation
from robmiss.plugins import load_function
from robmiss.simulation.custom import Custom
from robmiss.simulation.source import to_dataset
from robmiss.study.configfiles import read_study
from robmiss.study.stages.batches import read_datasets, write_batch
from robmiss.study.stages.task import Task
from tests.helpers import draw


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def write(source, folder="a", **beside):
        (tmp_path / folder).mkdir()
        for name, text in {"mine": source, **beside}.items():
            (tmp_path / folder / f"{name}.py").write_text(text)
        return f"{tmp_path / folder / 'mine.py'}:f"

    return write


def test_each_plugin_imports_the_files_beside_it(plugin):
    source = "from constants import K\ndef f(): return K"
    assert [load_function(plugin(source, k, constants=f"K = {k}"))() for k in "12"] == [1, 2]


def test_plugins_of_one_name_each_find_themselves_in_sys_modules(plugin):
    source = "import sys\nK = {}\ndef f(): return sys.modules[__name__].K"
    functions = [load_function(plugin(source.format(k), k)) for k in "12"]
    assert [function() for function in functions] == [1, 2]


def test_a_designs_column_treated_is_enough_for_a_contrast(plugin):
    source = """
def f(rng, n):
    treated = rng.random(n) < 0.5
    return {"treated": treated, "y": 2 * treated + rng.normal(size=n)}
"""
    design = Custom(function=plugin(source), truth={"mu": 2, "sigma": 0, "mu[1]": 2})
    data = to_dataset(design.replicate(np.random.default_rng(0), 2000), ["treated"], {})
    estimate = Estimation(data).of(Estimator("or", {"outcome": "treated"}, False))
    assert estimate.value[-2] == pytest.approx(2, abs=0.18)


@pytest.mark.parametrize(
    ("body", "error"),
    [("1 / 0", FitError), ("return 1, 2", FitError), ("import not_installed", ImportError)],
)
def test_only_faults_of_the_data_or_the_code_count_as_failed_replicates(plugin, body, error):
    estimation = Estimation(to_dataset({"y": draw(50)["y"].to_numpy()}, [], {}))
    with pytest.raises(error):
        estimation.of(Estimator(plugin(f"def f(data): {body}"), {}, False))


NAMED = """
import numpy as np
def f(rng, n):
    before, other = rng.normal(size=(2, n))
    given = rng.logistic(size=n) < before
    y = 2 * before + other + given + rng.normal(size=n)
    return {TREATED: given, "treated_before": before, "replicate": other, "row": other, "y": y,
            "weight": other, "group": other, "contaminated": other}
"""


@pytest.mark.parametrize("treatment", ["treated", "dose"])
def test_no_meaning_hangs_on_a_columns_name(plugin, tmp_path, treatment):
    truth = {"mu": 1, "sigma": 0, "mu[1]": 1}
    design = {"function": plugin(NAMED.replace("TREATED", repr(treatment))), "truth": truth}
    design |= {"columns": {"weights": None, "treatment": treatment}}
    sets = {"X": [treatment, "treated_before", "replicate"]}
    estimators = {"IPW": {"method": "ipw", "missingness": "X"}}
    study, _ = read_study({"designs": {"a": design}, "covariates": sets, "estimators": estimators})
    estimator, source = study.estimators_of("a")["IPW"], study.designs["a"].design

    settings = {"identity": [1, "a", 20_000], "replicates": [3, 5]}
    write_batch(Task({}, [file := tmp_path / "batch.parquet"], settings), source, truth)
    batch = list(read_datasets(Task({"data": [file]}, [], {}), estimator.terms.values()))
    assert [number for number, _, _ in batch] == [3, 4]
    estimate = Estimation(batch[0][1]).of(estimator)
    assert abs(estimate.value[-2] - 1) < 4 * estimate.standard_errors[-2] < 0.3
    table = study.table("a", 100, 0, None)
    assert table["contaminated"].equals(table["replicate"]) and not table["contaminated_"].any()


def test_a_covariate_that_is_also_taken_as_the_weight_is_pointed_out(plugin, capsys):
    design = {"function": plugin(NAMED), "truth": {"mu": 1, "sigma": 1}}
    estimators = {"OR": {"method": "or", "outcome": "X"}}
    read_study(
        {"designs": {"a": design}, "covariates": {"X": ["weight"]}, "estimators": estimators}
    )
    assert "'weight' is also taken as the weights" in capsys.readouterr().err
