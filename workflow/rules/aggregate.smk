rule stamp:
    """Mark a change in the settings of a summary, so that the summary is made again."""
    output:
        "results/cache/stamp/{job}.txt",
    log:
        "results/logs/stamp/{job}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings="null",
    script:
        STAGE


rule aggregate:
    """Gather all simulated estimates, and measure how each estimator performs."""
    input:
        estimates=plan.estimate_files,
        stamp=plan.stamp,
    output:
        estimates="results/estimates.parquet",
        summary="results/summary.parquet",
        csv="results/summary.csv",
    log:
        "results/logs/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=plan.summary_settings("aggregate"),
    script:
        STAGE


rule aggregate_analysis:
    """Gather the estimates of one data file."""
    input:
        estimates=plan.estimate_files,
        stamp=plan.stamp,
    output:
        csv="results/analyses/{name}/estimates.csv",
        estimates="results/analyses/{name}/estimates.parquet",
    log:
        "results/logs/aggregate_analysis/{name}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=plan.summary_settings("aggregate_analysis"),
    script:
        STAGE
