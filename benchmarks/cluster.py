"""The share of a cluster's node time that is work, on the test cluster of .ci/local-slurm.

    .ci/local-slurm start FOLDER; python benchmarks/cluster.py; .ci/local-slurm stop FOLDER

It runs the 28 scenarios of config/factorial.yaml at 2,000 replicates, by TAIPW and RAIPW. Work is
the sum of the times in the jobs' logs. It exits with 1 if the share is under the target.
"""

import re
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import yaml

from robmiss.study.folder import create_study

TARGET = 0.8
ON_LOGIN_NODE = ("draw", "look", "truth")
OPTIONS = [
    "--profile=workflow/profiles/slurm",
    "--slurm-no-account",
    "--slurm-status-command=squeue",
]


def node_seconds(folder):
    """Of each submission from this folder."""
    command = ["squeue", "--noheader", "--states=all", "--format=%S|%e|%Z"]
    rows = (line.split("|") for line in subprocess.check_output(command, text=True).splitlines())
    spans = (map(datetime.fromisoformat, times) for *times, place in rows if place == str(folder))
    return [(end - start).total_seconds() for start, end in spans]


def main():
    if not Path("/etc/slurm/slurm.conf").read_text().startswith("# written by local-slurm"):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        create_study(folder := Path(scratch, "study"))
        config = yaml.safe_load((folder / "config/factorial.yaml").read_text())
        config |= {"mcse": {}, "replicates": 2000}
        config["estimators"] = {name: config["estimators"][name] for name in ("TAIPW", "RAIPW")}
        (folder / "mine.yaml").write_text(yaml.safe_dump(config))
        command = ["-m", "snakemake", "results/summary.csv", *OPTIONS, "--configfile", "mine.yaml"]
        subprocess.run([sys.executable, *command], cwd=folder, check=True, capture_output=True)
        logs = [
            k
            for k in folder.glob("results/logs/*/*/**/*.log")
            if not set(k.parts) & set(ON_LOGIN_NODE)
        ]
        work = sum(float(re.search(r"done in ([\d.]+) s", log.read_text())[1]) for log in logs)
        held = node_seconds(folder)
    print(f"{len(logs)} jobs in {len(held)} submissions, which held a node for {held} s.")
    print(
        f"{work:.0f} s of {sum(held):.0f} s were work: {work / sum(held):.0%}; target {TARGET:.0%}."
    )
    sys.exit(work < TARGET * sum(held))


if __name__ == "__main__":
    main()
