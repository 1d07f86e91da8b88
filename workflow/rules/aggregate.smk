rule aggregate:
    """Gather all simulated estimates, and measure how each estimator performs."""
    input:
        estimates=plan.input("estimates", "aggregate"),
        stamp=plan.stamp("aggregate"),
    output:
        estimates="results/estimates.parquet",
        summary="results/summary.parquet",
        csv="results/summary.csv",
        config="results/config.yaml",
        screening="results/screening.parquet",
        power="results/power.parquet",
    log:
        "results/logs/aggregate.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("aggregate"),
    shell:
        "{params.launch} function=robmiss.study.stages.aggregate:aggregate log={log:q}"


rule aggregate_analysis:
    """Gather the estimates of one data file."""
    input:
        estimates=plan.input("estimates", "aggregate_analysis"),
        stamp=plan.stamp("aggregate_analysis"),
    output:
        csv="results/analyses/{name}/estimates.csv",
        estimates="results/analyses/{name}/estimates.parquet",
    log:
        "results/logs/aggregate_analysis/{name}.log",
    priority: EARLY
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("aggregate_analysis"),
    shell:
        "{params.launch} function=robmiss.study.stages.aggregate:aggregate_analysis log={log:q}"


rule examine:
    """Compute one data file's suspects, review, warnings and diagnostics."""
    input:
        file=ancient(plan.input("file", "examine")),
        estimates=rules.aggregate_analysis.output.estimates,
        stamp=plan.stamp("examine"),
    output:
        findings=directory("results/analyses/{name}/findings"),
        suspects="results/analyses/{name}/suspects.csv",
        review="results/analyses/{name}/review.csv",
    log:
        "results/logs/examine/{name}.log",
    priority: EARLY
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.mem_mb("examine"),
        runtime=plan.runtime("examine"),
    params:
        launch=plan.launch("examine"),
    shell:
        "{params.launch} function=robmiss.study.stages.examine:examine log={log:q}"
