# generate or ingest → contaminate → screen → fit working models → estimate → aggregate → report

from snakemake.utils import min_version

from robmiss.study.plan import Plan

min_version("9.27")

plan = Plan(workflow)


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/contaminate.smk"
include: "workflow/rules/screen.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/report.smk"


# There is no `configfile:` here, since Snakemake would merge a user's designs into the default
# ones. The plan reads config/config.yaml itself, and validates it before any job starts.
plan.make(config)


onsuccess:
    plan.show_findings()


rule all:
    default_target: True
    input:
        rules.report.output,
        rules.export.output,
