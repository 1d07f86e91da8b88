"""The lists that test TAIPW's screen must stay apart from those that it was designed on."""

from robmiss.study.configfiles import read_yaml
from tests.helpers import ROOT


def files_of(name):
    config = read_yaml(ROOT / "config" / f"{name}.yaml")
    return [entry["file"] for entry in (config["designs"] | config["analyses"]).values()]


def test_the_fresh_and_unaltered_lists_use_each_data_set_once_and_none_of_the_other_lists():
    blind = files_of("real_data_fresh") + files_of("unaltered")
    others = ("real_data", "real_data_held_out", "real_data_tuning")
    assert len(set(blind)) == len(blind)
    assert not set(blind) & {file for name in others for file in files_of(name)}
