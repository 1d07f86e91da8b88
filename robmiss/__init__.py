"""Means, treatment effects and regressions for an outcome with missing values and gross errors.

The names in `__all__` are the public interface; every submodule is private. They load on first
use, so that the command and the workflow's jobs import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robmiss.errors import (
    CacheError,
    ConfigError,
    DataError,
    FitError,
    FormulaError,
    RobmissError,
    RobmissWarning,
)

if TYPE_CHECKING:
    from robmiss.api import compare, contrast, fit, regress, write_report
    from robmiss.estimators.custom import EstimatorInput
    from robmiss.estimators.tuning import Tuning
    from robmiss.io.read import read_table
    from robmiss.results.result import Result
    from robmiss.results.saved import load
    from robmiss.simulation.bmi import synthetic_bmi
    from robmiss.study.folder import snakefile
    from robmiss.study.load import StudyTables, load_study
    from robmiss.study.replay import replicate

__version__ = "0.3.0"

__all__ = [
    "CacheError",
    "ConfigError",
    "DataError",
    "EstimatorInput",
    "FitError",
    "FormulaError",
    "Result",
    "RobmissError",
    "RobmissWarning",
    "StudyTables",
    "Tuning",
    "compare",
    "contrast",
    "fit",
    "load",
    "load_study",
    "read_table",
    "regress",
    "replicate",
    "snakefile",
    "synthetic_bmi",
    "write_report",
]

_MODULES = {
    "EstimatorInput": "estimators.custom",
    "Result": "results.result",
    "StudyTables": "study.load",
    "Tuning": "estimators.tuning",
    "compare": "api",
    "contrast": "api",
    "fit": "api",
    "load": "results.saved",
    "load_study": "study.load",
    "read_table": "io.read",
    "regress": "api",
    "replicate": "study.replay",
    "snakefile": "study.folder",
    "synthetic_bmi": "simulation.bmi",
    "write_report": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'robmiss' has no attribute {name!r}")
    return getattr(import_module(f"robmiss.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
