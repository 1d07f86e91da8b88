# What all rules share. A `job` is a folder and a digest of all that the job depends on.

from robmiss.study import startup

ENVIRONMENT = "../../envs/conda.yaml"
STAGE = "../scripts/stage.py"

startup.configure(config)


onstart:
    startup.lock()


wildcard_constraints:
    job=r"[A-Za-z0-9_/-]+",
    name=plan.NAME,


rule prune:
    """Delete the cached files that the present config does not use."""
    log:
        "results/logs/prune.log",
    localrule: True
    run:
        plan.prune()
