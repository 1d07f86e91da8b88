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
        screening="results/screening.parquet",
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


rule examine:
    """Work out one data file's suspects, doubts and diagnostics."""
    input:
        file=ancient(plan.analysis_file),
        estimates=rules.aggregate_analysis.output.estimates,
    output:
        findings=directory("results/analyses/{name}/findings"),
        suspects="results/analyses/{name}/suspects.csv",
    log:
        "results/logs/examine/{name}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.analysis_resource(plan.mem_mb),
        runtime=plan.analysis_resource(plan.runtime),
    params:
        settings=plan.summary_settings("examine"),
    script:
        STAGE
