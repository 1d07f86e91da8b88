"""What the releases offered and stored. Add to these lists; never take from them."""

import inspect
from dataclasses import fields

import pytest

import robmiss
from robmiss.io import store
from robmiss.options import Request
from robmiss.study.configfiles import read_study, read_yaml
from tests.helpers import FILES

SIGNATURES = {
    "fit": "formula data missingness method tuning",
    "contrast": "formula data treatment assignment missingness method tuning",
    "compare": "formula data missingness methods tuning",
    "write_report": "formula data path missingness methods tuning",
    "read_table": "path na encoding sep decimal sheet header_line",
    "replicate": "design number n contamination configfile",
    "synthetic_bmi": "seed",
    "regress": "formula data auxiliary missingness method tuning",
    "load": "path",
    "load_study": "folder",
}
OPTIONS = (
    "missingness treatment control assignment by weights cluster bootstrap seed drop_incomplete "
    "na encoding sep decimal sheet header_line keep suspect strata fpc quantiles above family "
    "effect target visits subject time at incomplete imputations "
    "screen valid witnesses decisions auxiliary learner folds targeted order dropout event "
    "small_sample total gini overall sigma domain lonely calibrate calibration "
    "replicate_weights replicate_scale"
)
FLAGS = f"{OPTIONS} method format report suspects shift efficiency tuning max_weight review"


@pytest.mark.parametrize("name", SIGNATURES)
def test_functions_keep_their_arguments_in_order(name):
    promised = SIGNATURES[name].split()
    assert list(inspect.signature(getattr(robmiss, name)).parameters)[: len(promised)] == promised


def test_options_and_flags_remain(command):
    assert set(OPTIONS.split()) <= {field.name for field in fields(Request)}
    assert {f"--{flag.replace('_', '-')}" for flag in FLAGS.split()} <= set(
        command("fit", "--help").out.split()
    )


def test_a_stored_config_opens():
    study, _ = read_study(read_yaml(FILES / "config-0.1.yaml"))
    assert len(study.designs) == 5 and study.analyses["nhefs"].tuning.screen_end == 7


def test_a_stored_summary_opens_whole():
    summary = store.read(FILES / "summary-format-1.parquet").to_pandas()
    assert summary.shape == (4, 18) and summary.notna().all(axis=None)
