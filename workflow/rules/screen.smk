rule screen_covariates:
    """Examine one batch's covariates for TAIPW, which errors in y do not change."""
    input:
        data=plan.input("data"),
        errors=plan.input("errors"),
    output:
        "results/cache/screen_covariates/{job}.parquet",
    log:
        "results/logs/screen_covariates/{job}.log",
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
        "{params.launch} function=robmiss.study.stages.screen:screen_covariates log={log:q}"


rule screen:
    """Find the gross errors in one contaminated batch, for TAIPW."""
    input:
        data=plan.input("data"),
        errors=plan.input("errors"),
        covariates=plan.input("covariates"),
    output:
        "results/cache/screen/{job}.parquet",
    log:
        "results/logs/screen/{job}.log",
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
        "{params.launch} function=robmiss.study.stages.screen:screen log={log:q}"
