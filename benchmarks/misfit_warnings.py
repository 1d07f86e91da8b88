"""How often RAIPW warns that its assumptions fail: on clean real samples, and on the paper's.

python benchmarks/misfit_warnings.py [REPLICATES]
"""

import sys
from pathlib import Path

import numpy as np

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.warnings.misfit import misfit_warnings
from robmiss.options import Request
from robmiss.study.configfiles import read_study, read_yaml

CONFIG = Path(__file__).parents[1] / "config"
X, XV = "x1 + x2 + x3", "x1 + x2 + x3 + v1 + v2 + v3"


def samples(file, replicates):
    """For each sample that RAIPW can fit: its SEs from the truth, and whether it warns."""
    study, _ = read_study(read_yaml(CONFIG / file))
    for name, entry in study.designs.items():
        truth = list(entry.design.true_values().values())
        formula = getattr(entry.design, "formula", None)
        request = (
            Request(formula=formula) if formula else Request(formula=f"y ~ {XV}", missingness=X)
        )
        for number in range(replicates):
            analysis = Analysis(study.table(name, 1000, number, None), request, ["raipw"])
            if result := analysis.solved.get("raipw"):
                gap = np.abs(result.value - truth) / result.standard_errors
                yield gap.max(), any(misfit_warnings(analysis))


if __name__ == "__main__":
    for file, least in (("real_data.yaml", 4), ("real_data_held_out.yaml", 4), ("config.yaml", 0)):
        gap, warned = np.array(list(samples(file, int([*sys.argv, 40][1])))).T
        which = f" with RAIPW over {least} SEs from the truth" if least else ""
        print(f"{file}: warns in {warned[gap > least].mean():.1%} of {(gap > least).sum()}{which}")
