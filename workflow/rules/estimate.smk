rule tune:
    """Find one method's constants for the efficiency that was asked for."""
    input:
        data=plan.input("data"),
    output:
        "results/cache/tune/{job}.parquet",
    log:
        "results/logs/tune/{job}.log",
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
        "{params.launch} function=robmiss.study.stages.tune:tune log={log:q}"


rule estimate:
    """Solve each estimator's estimating equations for one batch of replicates."""
    input:
        data=plan.input("data"),
        errors=plan.input("errors"),
        screens=plan.input("screens"),
        fits=plan.input("fits"),
        constants=plan.input("constants"),
    output:
        "results/cache/estimate/{job}.parquet",
    log:
        "results/logs/estimate/{job}.log",
    priority: plan.if_analysis(EARLY, BEFORE_DRAWING)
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
        "{params.launch} function=robmiss.study.stages.estimate:estimate log={log:q}"
