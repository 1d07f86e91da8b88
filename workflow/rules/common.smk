# What all rules share. A `job` is a folder and a digest of all that the job depends on.

ENVIRONMENT = "../../envs/conda.yaml"
# The short jobs go first, so that a run does not end with one core working through a chain of them.
EARLY = 1


wildcard_constraints:
    job=r"[A-Za-z0-9_/-]+",
    name=plan.NAME,


rule prune:
    """Delete the cached files that the present config does not use."""
    log:
        "results/logs/prune.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("prune"),
    shell:
        "{params.command} {log:q}"
