"""Every rule's script: run the stage that has the rule's name."""

import sys

sys.path.append(snakemake.config["robmiss_path"])

from robmiss.study.stages.run import run

run(snakemake)
