# What all rules share.
#
# Each rule's command names the Python function that it runs. `{params.launch}` starts Python and
# passes it the job's name and files; see robmiss/study/running/launch.py. The wildcard `job` is a
# folder followed by a digest of all that the job depends on. The resource `robmiss_turn` makes the
# jobs of a cluster's group take turns on one core; see robmiss/study/running/patch.py.

ENVIRONMENT = "../../envs/conda.yaml"
# The short jobs go first, so that a run does not end with one core working through a chain of them.
# Drawing goes last, since it can keep the other cores busy while the results are gathered.
EARLY, BEFORE_DRAWING = 2, 1


wildcard_constraints:
    job=r"[A-Za-z0-9_./-]+",
    name=plan.NAME,


rule prune:
    """Delete the cached files that the present config does not use."""
    log:
        "results/logs/prune.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        launch=plan.launch("prune"),
    shell:
        "{params.launch} function=robmiss.study.stages.prune:prune log={log:q}"
