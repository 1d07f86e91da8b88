"""One function for each rule: it reads files, calls the rest of robmiss, and writes files."""

# The stages that fit models, and so need the compiled loops.
FITTING = (
    "screen_covariates",
    "screen",
    "fit_missingness",
    "fit_outcome",
    "tune",
    "estimate",
    "examine",
)
