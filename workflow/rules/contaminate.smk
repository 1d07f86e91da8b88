rule contaminate:
    """Draw the gross errors of one scheme for one batch."""
    input:
        data=plan.input("data"),
    output:
        "results/cache/contaminate/{job}.parquet",
    log:
        "results/logs/contaminate/{job}.log",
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
        "{params.launch} function=robmiss.study.stages.contaminate:contaminate log={log:q}"
