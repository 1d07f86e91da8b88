rule generate:
    """Draw one batch of clean replicates from one data-generating mechanism."""
    output:
        "results/cache/generate/{job}.parquet",
    log:
        "results/logs/generate/{job}.log",
    priority: EARLY
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.mem_mb(),
        runtime=plan.runtime(),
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
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.mem_mb(),
        runtime=plan.runtime(),
    params:
        launch=plan.launch(),
    shell:
        "{params.launch} function=robmiss.study.stages.ingest:ingest log={log:q}"
