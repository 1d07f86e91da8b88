"""One function for each rule: it reads files, calls the rest of robmiss, and writes files."""

from robmiss.study.fingerprint import code_fingerprint

FITTING = ("screen", "fit_missingness", "fit_outcome", "tune", "estimate", "examine")
# The rules whose function is not in a module of their own name.
_SHARED = {
    "fit_missingness": "fit",
    "fit_outcome": "fit",
    "aggregate_analysis": "aggregate",
    **dict.fromkeys(("figures", "tables", "report", "analysis_report"), "present"),
}


def module_of(rule: str) -> str:
    """Where a rule's function is. Its job runs that module, and is named after its code."""
    return f"{__name__}.{_SHARED.get(rule, rule)}"


def code_of(rule: str) -> dict[str, str]:
    """That module's fingerprint, as one of a job's sources."""
    return {module_of(rule): code_fingerprint(module_of(rule))}
