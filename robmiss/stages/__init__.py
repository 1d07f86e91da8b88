"""One function for each rule: it reads files, calls the rest of robmiss, and writes files."""

# Stage: (its module, the modules that this imports but the stage never runs).
STAGES: dict[str, tuple[str, tuple[str, ...]]] = {
    "generate": ("generate", ()),
    "ingest": ("ingest", ()),
    "contaminate": ("contaminate", ()),
    "fit_missingness": ("fit", ("models.linear", "models.start", "models.weighting", "psi")),
    "fit_outcome": ("fit", ("models.logistic", "models.weighting")),
    "tune": ("tune", ()),
    "estimate": ("estimate", ()),
    "aggregate": ("aggregate", ()),
    "aggregate_analysis": ("aggregate", ()),
    "figures": ("present", ()),
    "tables": ("present", ()),
    "report": ("present", ()),
    "analysis_report": ("present", ()),
}
