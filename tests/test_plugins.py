import sys

import numpy as np
import pytest

from robmiss import FitError
from robmiss.estimators.engine import Engine
from robmiss.estimators.methods import Estimator
from robmiss.plugins import load_function
from robmiss.simulation.designs import Custom
from robmiss.stages.samples import to_sample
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


def test_a_designs_column_treated_is_enough_for_a_contrast(plugin):
    source = """
def f(rng, n):
    treated = rng.random(n) < 0.5
    return {"treated": treated, "y": 2 * treated + rng.normal(size=n)}
"""
    design = Custom(function=plugin(source), truth={"mu": 2, "sigma": 0, "mu[1]": 2})
    sample = to_sample(design.draw(np.random.default_rng(0), 2000), {"t": ["treated"]})
    found = Engine(sample).estimate(Estimator("or", {"outcome": "t"}, False))
    assert found.value[-2] == pytest.approx(2, abs=0.18)


@pytest.mark.parametrize(
    ("body", "error"),
    [("1 / 0", FitError), ("return 1, 2", FitError), ("import not_installed", ImportError)],
)
def test_only_faults_of_the_data_or_the_code_count_as_failed_replicates(plugin, body, error):
    engine = Engine(to_sample({"y": draw(50)["y"].to_numpy()}, {}))
    with pytest.raises(error):
        engine.estimate(Estimator(plugin(f"def f(data): {body}"), {}, False))
