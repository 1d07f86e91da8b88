rule aggregate:
    """Gather all simulated estimates, and measure how each estimator performs."""
    input:
        estimates=plan.estimate_files,
        since=startup.records_since(),
    output:
        estimates="results/estimates.parquet",
        summary="results/summary.parquet",
        csv="results/summary.csv",
        config="results/config.yaml",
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
        since=startup.records_since(),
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
