"""The functions, the command and the config take their options from one definition."""

import inspect
import typing
from dataclasses import fields

import pytest

import robmiss
from robmiss.estimators.methods import METHODS, MethodName
from robmiss.options import OPTIONS, Reading, speaking
from robmiss.study.config import AnalysisEntry
from tests.helpers import BASE, FILES, load

ANALYSES = [robmiss.fit, robmiss.contrast, robmiss.compare, robmiss.write_report]


@pytest.mark.parametrize("function", [*ANALYSES, robmiss.read_table])
def test_a_function_names_each_option_with_its_default_and_its_help(function):
    own = inspect.signature(function).parameters
    assert all(p.kind != p.VAR_KEYWORD and p.annotation != p.empty for p in own.values())
    for name in OPTIONS if function in ANALYSES else [field.name for field in fields(Reading)]:
        assert own[name].default in (OPTIONS[name].default, own[name].empty)
        assert OPTIONS[name].metadata["help"] in function.__doc__


def test_a_regression_has_each_option_but_those_of_other_estimands(command):
    own, flags = inspect.signature(robmiss.regress).parameters, command("regress", "--help").out
    lacking = {"quantiles", "above", "effect", "target", "treatment", "control", "assignment"}
    lacking |= {"dropout", "total", "gini", "sigma"}
    assert OPTIONS.keys() - own.keys() == lacking
    for name in OPTIONS.keys() - lacking:
        assert own[name].default == OPTIONS[name].default
        assert f"--{name.replace('_', '-')}" in flags.split()


def test_the_command_and_the_config_have_each_option(command):
    flags = {f"--{name.replace('_', '-')}" for name in OPTIONS}
    assert flags <= set(command("fit", "--help").out.split())
    assert set(OPTIONS) <= {field.name for field in fields(AnalysisEntry)}


def test_the_type_of_a_method_lists_the_table():
    assert list(typing.get_args(MethodName)) == list(METHODS)


def test_a_message_names_an_option_as_it_was_typed(command):
    file = FILES / "missing_covariate.csv"
    assert "with --drop-incomplete." in command("fit", file, BASE).err
    assert "--header-line is" in command("fit", file, BASE, "--header-line", 0).err
    with pytest.raises(robmiss.DataError, match=r"with drop_incomplete=True\."):
        robmiss.fit(BASE, file)
    with speaking("config"), pytest.raises(robmiss.DataError, match="with drop_incomplete: true"):
        robmiss.fit(BASE, file)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(robmiss.RobmissWarning) as caught:
        robmiss.fit(BASE, load("missing_covariate"), drop_incomplete=True)
        robmiss.compare(BASE, load("missing_covariate"), drop_incomplete=True)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_contrast_needs_its_treatment():
    with pytest.raises(robmiss.ConfigError, match="needs the treatment"):
        robmiss.contrast(BASE, load("base"), treatment=None)


@pytest.mark.parametrize(
    "options", [{"drop_incomplete": "no"}, {"bootstrap": "no"}, {"weights": False}, {"sep": 1}]
)
def test_a_value_of_the_wrong_kind_is_refused(options):
    with pytest.raises(robmiss.ConfigError, match=next(iter(options))):
        robmiss.fit(BASE, load("missing_covariate"), **options)
