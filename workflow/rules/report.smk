rule figures:
    """Draw every figure, as PDF and as SVG."""
    input:
        estimates=rules.aggregate.output.estimates,
        summary=rules.aggregate.output.summary,
        screening=rules.aggregate.output.screening,
    output:
        directory("results/figures"),
    log:
        "results/logs/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=plan.summary_settings("figures"),
    script:
        STAGE


rule tables:
    """Write every table, as CSV and as LaTeX."""
    input:
        estimates=rules.aggregate.output.estimates,
        summary=rules.aggregate.output.summary,
        screening=rules.aggregate.output.screening,
        constants=plan.tuning_files,
        analyses=plan.analysis_files("estimates.parquet"),
    output:
        directory("results/tables"),
    log:
        "results/logs/tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=plan.summary_settings("tables"),
    script:
        STAGE


rule analysis_report:
    """Write the page of one data file, as `robmiss fit --report` does."""
    input:
        findings=rules.examine.output.findings,
        estimates=rules.aggregate_analysis.output.estimates,
    output:
        page="results/analyses/{name}/report.html",
    log:
        "results/logs/analysis_report/{name}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=plan.summary_settings("analysis_report"),
    script:
        STAGE


rule report:
    """Write the one self-contained page of the whole study."""
    input:
        estimates=rules.aggregate.output.estimates,
        summary=rules.aggregate.output.summary,
        screening=rules.aggregate.output.screening,
        constants=plan.tuning_files,
        analyses=plan.analysis_files("estimates.parquet"),
        findings=plan.analysis_files("findings"),
        pages=plan.analysis_files("report.html"),
        figures=rules.figures.output,
        tables=rules.tables.output,
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=plan.summary_settings("report"),
    script:
        STAGE
