checkpoint look:
    """Say how many more replicates each scenario needs, for the Monte Carlo errors asked for."""
    input:
        estimates=plan.input("estimates"),
        # Snakemake runs a checkpoint for results that exist only if one of its own inputs is new.
        stamp=plan.stamp("aggregate"),
    output:
        "results/cache/look/{job}.parquet",
    log:
        "results/logs/look/{job}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch(),
    shell:
        "{params.launch} function=robmiss.study.stages.look:look log={log:q}"


rule aggregate:
    """Gather all simulated estimates, and measure how each estimator performs."""
    input:
        estimates=plan.after_looks("estimates", "aggregate", checkpoints),
        stamp=plan.stamp("aggregate"),
    output:
        estimates="results/estimates.parquet",
        summary="results/summary.parquet",
        csv=report("results/summary.csv", category="Results"),
        config=report("results/config.yaml", category="Settings"),
        screening="results/screening.parquet",
        power="results/power.parquet",
        comparisons="results/comparisons.parquet",
        failures="results/failures.parquet",
        caveats="results/caveats.parquet",
        index="results/index.parquet",
    log:
        "results/logs/aggregate.log",
    priority: BEFORE_DRAWING
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("aggregate"),
    shell:
        "{params.launch} function=robmiss.study.stages.aggregate:aggregate log={log:q}"


rule export:
    """Write every replicate's estimates as CSV."""
    input:
        estimates=rules.aggregate.output.estimates,
        stamp=plan.stamp("export"),
    output:
        "results/estimates.csv",
    log:
        "results/logs/export.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("export"),
    shell:
        "{params.launch} function=robmiss.study.stages.export:export log={log:q}"


rule aggregate_analysis:
    """Gather the estimates of one data file."""
    input:
        estimates=plan.input("estimates", "aggregate_analysis"),
        stamp=plan.stamp("aggregate_analysis"),
    output:
        csv=report("results/analyses/{name}/estimates.csv", category="Data file {name}"),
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
        review=report("results/analyses/{name}/review.csv", category="Data file {name}"),
    log:
        "results/logs/examine/{name}.log",
    priority: EARLY
    group:
        plan.group("examine")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.mem_mb("examine"),
        runtime=plan.runtime("examine"),
        robmiss_turn=1,
    params:
        launch=plan.launch("examine"),
    shell:
        "{params.launch} function=robmiss.study.stages.examine:examine log={log:q}"
