from pathlib import Path

import pytest
from snakemake.utils import update_config

from robmiss import ConfigError
from robmiss.study.configfiles import read_study, read_yaml
from robmiss.study.jobs import Jobs
from tests.helpers import ROOT

DESIGN = "designs:\n  mine:\n    gamma: [0, 0, 0, 0]\n    xi: [0, 0, 0]\n"
SLIP = "contaminations:\n  a: {fraction: 0.01, multiply: 10, "
ANALYSIS = "analyses:\n  mine:\n    file: causaldata:nhefs\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text):
        (file := Path("mine.yaml")).write_text(text)
        return read_study(read_yaml(file), [file])[0]

    return run


@pytest.mark.parametrize("file", sorted((ROOT / "config").glob("*.yaml")), ids=lambda f: f.name)
def test_shipped_configs_make_enough_jobs_for_32_cores_and_not_thousands(file, load):
    assert 32 < len(Jobs(load(file.read_text())).by_name) < 2000


def test_covariate_errors_join_a_list():
    config = read_yaml(ROOT / "config/real_data.yaml")
    own = set(config["contaminations"])
    update_config(config, read_yaml(ROOT / "config/covariate_errors.yaml"))
    study = read_study(config)[0]
    assert set(study.contaminations) == own | {"x_slip", "x_code", "everywhere"}


def test_a_users_designs_replace_the_default_ones(load):
    study = load(DESIGN + "  strong_no:\n")
    assert list(study.designs) == ["mine", "strong_no"] and len(study.estimators) == 20
    assert study.designs["strong_no"].tuning.ror_c_sigma == 4.2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nreplicats: 5", "line 2, at replicats: .*Did you mean 'replicates'"),
        ("replicates: 0", "line 1, at replicates"),
        ("replicates: yes", "line 1, at replicates"),
        ("sizes: [1000, -5]", "line 1, at sizes"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is given twice"),
        ("designs: [strong_noo]", "Did you mean 'strong_no'"),
        ("designs: {", "not valid YAML"),
        (DESIGN + "    tuning:\n      c_mu: -1", "line 6, at designs.mine.tuning.c_mu"),
        (DESIGN + "    sqare: 1", "line 5, .*Did you mean 'square'"),
        (DESIGN + "    square: .nan", "line 5, .*finite"),
        (DESIGN.replace("[0, 0, 0]", "[0]"), "line 4, .*too short"),
        (DESIGN + "    covariates: {X: [x9]}", "no column in this design called 'x9'"),
        (DESIGN.replace("mine", "../../out"), "line 2, .*letters, digits"),
        (DESIGN.replace("mine", "a$(touch b)"), "line 2, .*letters, digits"),
        ("contaminations:\n  a:\n    fraction: 5\n    shift: 1", "line 3, .*0.05"),
        ("contaminations:\n  a: {shift: 1}", "line 2, .*'fraction' is missing"),
        (SLIP + "columns: x1}", "line 2, .*columns is outcome, .* or a list"),
        (SLIP + "code: true}", "line 2, .*Give one of"),
        (SLIP + "columns: all, move: {x1: 1}}", "line 2, .*remove it or columns"),
        (DESIGN + SLIP + "columns: [x9]}", "no numeric covariate .* 'x9'"),
        (DESIGN + SLIP + "arm: 1}", "strikes arm 1, which this design does not have"),
        (DESIGN + "    kind: treatment\n    alpha: [0, 0, 0, 0]\n    effect: 1", "needs 'treated'"),
        ("estimators:\n  a: {method: raipw, outcome: XV}", "needs the key 'missingness'"),
        ("estimators:\n  a: {method: or, outcome: XW}", "no covariate set 'XW'"),
        ("estimators:\n  a: {function: 'absent.py:f'}", "Cannot read absent.py"),
        (
            "contaminations:\n  a:\n    shift: 1\n    grid:\n      fraction: [0.1, 5]",
            "line 5, .*0.05",
        ),
        (SLIP + "grid: {shfit: [1]}}", "line 2, .*Did you mean 'shift'"),
        (SLIP + "grid: {multiply: [1]}}", "also given outside the grid"),
        (SLIP + "grid: {arm: 1}}", "List its levels"),
        (DESIGN + "    grid: {square: [1, 1.0]}", "line 5, .*given twice"),
        (DESIGN + "    grid: {n: [100]}", "list them in sizes"),
        ("mcse: {coverge: 0.01}", "line 1, at mcse"),
        ("mcse: {power: 0.01}", "line 1, at mcse: power is for a design with a treatment"),
        ("estimators:\n  a: {method: cc, outliers: madd}", "Did you mean 'mad'"),
        ("estimators:\n  a: {method: cc, outliers: {winsorize: 5}}", "usual value is 0.05"),
        ("estimators:\n  a: {method: cc, depends: [b]}", "does not use this key"),
        ("designs:\n  a: {function: 'a.R:f'}", "Only an estimator can be in R"),
        ("tables:\n  a: {rows: [desing]}", "line 2, .*Did you mean 'design'"),
        ("tables:\n  a: {rows: n, columns: n}", "n is in rows already"),
        ("tables:\n  a: {where: {n: 5}}", "n has no level '5'"),
        ("figures:\n  a: {x: [n, design]}", "kind: nested_loop"),
        ("tables:\n  a: {measure: []}", "at least 1 item"),
        ("figures:\n  a: {measure: bias, log: true}", "log axis would hide"),
        ("labels: {rmes: Error}", "Did you mean 'rmse'"),
        (ANALYSIS + "    formula: y ~ open('x')", "line 4, .*cannot use"),
        (ANALYSIS.replace("causaldata:", "") + "    formula: y ~ x", "line 3, .*no file"),
    ],
)
def test_a_mistake_is_refused_with_its_place(load, text, message):
    with pytest.raises(ConfigError, match=f"mine.yaml.*{message}"):
        load(text)
