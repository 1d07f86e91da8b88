rule draw:
    """Draw the box plots and zip plots of one design and size."""
    input:
        estimates=plan.input("estimates"),
    output:
        "results/cache/draw/{job}.parquet",
    log:
        "results/logs/draw/{job}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch(),
    shell:
        "{params.launch} function=robmiss.study.stages.draw:draw log={log:q}"


rule figures:
    """Draw the figures across designs, and write them all as PDF and as SVG."""
    input:
        drawings=plan.after_looks("drawings", "figures", checkpoints),
        estimates=rules.aggregate.output.estimates,
        summary=rules.aggregate.output.summary,
        screening=rules.aggregate.output.screening,
        power=rules.aggregate.output.power,
        comparisons=rules.aggregate.output.comparisons,
        failures=rules.aggregate.output.failures,
        caveats=rules.aggregate.output.caveats,
        stamp=plan.stamp("figures"),
    output:
        report(directory("results/figures"), patterns=["{figure}.svg"], category="Figures"),
    log:
        "results/logs/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 4
    params:
        launch=plan.launch("figures"),
    shell:
        "{params.launch} function=robmiss.study.stages.present:figures log={log:q}"


rule tables:
    """Write every table, as CSV and as LaTeX."""
    input:
        estimates=rules.aggregate.output.estimates,
        summary=rules.aggregate.output.summary,
        screening=rules.aggregate.output.screening,
        power=rules.aggregate.output.power,
        comparisons=rules.aggregate.output.comparisons,
        failures=rules.aggregate.output.failures,
        caveats=rules.aggregate.output.caveats,
        constants=plan.input("constants", "tables"),
        analyses=plan.input("analyses", "tables"),
        findings=plan.input("findings", "tables"),
        stamp=plan.stamp("tables"),
    output:
        report(
            directory("results/tables"), patterns=["{table}.csv", "{table}.tex"], category="Tables"
        ),
    log:
        "results/logs/tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("tables"),
    shell:
        "{params.launch} function=robmiss.study.stages.present:tables log={log:q}"


rule analysis_report:
    """Write the page of one data file, as `robmiss fit --report` does."""
    input:
        findings=rules.examine.output.findings,
        estimates=rules.aggregate_analysis.output.estimates,
        stamp=plan.stamp("analysis_report"),
    output:
        page=report("results/analyses/{name}/report.html", category="Data file {name}"),
    log:
        "results/logs/analysis_report/{name}.log",
    priority: EARLY
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("analysis_report"),
    shell:
        "{params.launch} function=robmiss.study.stages.present:analysis_report log={log:q}"


rule report:
    """Write the one self-contained page of the whole study."""
    input:
        estimates=rules.aggregate.output.estimates,
        summary=rules.aggregate.output.summary,
        screening=rules.aggregate.output.screening,
        power=rules.aggregate.output.power,
        comparisons=rules.aggregate.output.comparisons,
        failures=rules.aggregate.output.failures,
        caveats=rules.aggregate.output.caveats,
        constants=plan.input("constants", "report"),
        analyses=plan.input("analyses", "report"),
        findings=plan.input("findings", "report"),
        pages=plan.input("pages", "report"),
        figures=rules.figures.output,
        tables=rules.tables.output,
        stamp=plan.stamp("report"),
    output:
        page=report("results/report.html", category="Results"),
        findings=report("results/findings.txt", category="Results"),
        ademp=report("results/ademp.md", category="Settings"),
        ademp_latex="results/ademp.tex",
    log:
        "results/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("report"),
    shell:
        "{params.launch} function=robmiss.study.stages.present:report log={log:q}"
