rule truth:
    """Work out the true values of a user's design, and check any that the config states."""
    output:
        "results/cache/truth/{job}.parquet",
    log:
        "results/logs/truth/{job}.log",
    priority: EARLY
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch(),
    shell:
        "{params.launch} function=robmiss.study.stages.truth:truth log={log:q}"


rule generate:
    """Draw one batch of clean replicates from one data-generating mechanism."""
    input:
        truth=plan.input("truth"),
    output:
        "results/cache/generate/{job}.parquet",
    log:
        "results/logs/generate/{job}.log",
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
        "{params.launch} function=robmiss.study.stages.generate:generate log={log:q}"


rule ingest:
    """Make a batch from a data file or a real population. Its checksum is in the job's name."""
    input:
        file=ancient(plan.input("file")),
    output:
        "results/cache/ingest/{job}.parquet",
    log:
        "results/logs/ingest/{job}.log",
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
        "{params.launch} function=robmiss.study.stages.ingest:ingest log={log:q}"
