"""Which Python function each rule runs. The rule files are the only place that says so."""

import re
from functools import cache
from pathlib import Path

from robmiss.study.fingerprint import code_fingerprint
from robmiss.study.folder import snakefile

# As a rule's shell command gives it: MODULE:FUNCTION, where the function is named after its stage.
FUNCTION = re.compile(r"function=(?P<reference>robmiss\.study\.stages\.\w+:(?P<stage>\w+))")


def function_of(stage: str) -> str:
    """As MODULE:FUNCTION."""
    return _functions()[stage]


def code_of(function: str) -> dict[str, str]:
    """The module of a stage's function, with the fingerprint of the code that it can run."""
    module = function.partition(":")[0]
    return {module: code_fingerprint(module)}


@cache
def _functions() -> dict[str, str]:
    files = Path(snakefile()).parent.glob("workflow/rules/*.smk")
    matches = (match for file in files for match in FUNCTION.finditer(file.read_text("utf-8")))
    return {match["stage"]: match["reference"] for match in matches}
