"""One function for each rule: it reads files, calls the rest of robmiss, and writes files."""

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
