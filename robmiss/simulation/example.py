"""One replicate under each scheme, to show what the schemes do."""

import numpy as np
import pandas as pd

from robmiss.simulation.experiment import MARK, Experiment
from robmiss.simulation.source import covariate

_MAX_ROWS = 5000  # more points would only hide each other, and swell the figure's file


def example(study: Experiment, design: str) -> pd.DataFrame:
    """Each row's `scheme`, linear `predictor`, outcome `y` and `kind`."""
    clean = study.draw(design, study.sizes[0], 0, None)
    covariates = [values for key, values in clean.items() if key.startswith(covariate(""))]
    x, observed = np.column_stack([np.ones(study.sizes[0]), *covariates]), ~np.isnan(clean["y"])
    x = np.nan_to_num(x)  # a missing covariate counts as 0
    predictor, parts = x @ np.linalg.lstsq(x[observed], clean["y"][observed])[0], []
    for scheme in study.schemes_of(design):
        data = study.draw(design, study.sizes[0], 0, scheme)
        y = np.where(observed, data["y"], data.get("y_true", np.nan))
        wrong = np.any([marks for key, marks in data.items() if key.startswith(MARK)], axis=0)
        kind = np.select([wrong, observed], ["gross error", "observed"], "missing")
        table = pd.DataFrame({"scheme": scheme, "predictor": predictor, "y": y, "kind": kind})
        parts.append(table.head(_MAX_ROWS))
    return pd.concat(parts, ignore_index=True)
