rule fit_missingness:
    """Fit one batch's missingness and propensity score models, which errors in y do not change."""
    input:
        data=plan.input("data"),
        errors=plan.input("errors"),
        screens=plan.input("screens"),
    output:
        "results/cache/fit_missingness/{job}.parquet",
    log:
        "results/logs/fit_missingness/{job}.log",
    priority: EARLY
    group:
        plan.group()
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.mem_mb(),
        runtime=plan.runtime(),
        robmiss_turn=1,
    params:
        launch=plan.launch(),
    shell:
        "{params.launch} function=robmiss.study.stages.fit:fit_missingness log={log:q}"


rule fit_outcome:
    """Fit the models that errors change: the regressions, and any model of screened data."""
    input:
        data=plan.input("data"),
        errors=plan.input("errors"),
        screens=plan.input("screens"),
    output:
        "results/cache/fit_outcome/{job}.parquet",
    log:
        "results/logs/fit_outcome/{job}.log",
    priority: EARLY
    group:
        plan.group()
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.mem_mb(),
        runtime=plan.runtime(),
        robmiss_turn=1,
    params:
        launch=plan.launch(),
    shell:
        "{params.launch} function=robmiss.study.stages.fit:fit_outcome log={log:q}"
