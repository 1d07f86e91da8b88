"""One replicate under each scheme, to show what the schemes do."""

import numpy as np
import pandas as pd

from robmiss.simulation.experiment import Experiment
from robmiss.simulation.source import covariate

_MOST_ROWS, _MOST_SCHEMES = 5000, 5


def example(study: Experiment, design: str) -> pd.DataFrame:
    """Each row's `scheme`, linear `predictor`, outcome `y` and `kind`."""
    clean = study.draw(design, study.sizes[0], 0, None)
    own = [values for key, values in clean.items() if key.startswith(covariate(""))]
    x, seen = np.column_stack([np.ones(study.sizes[0]), *own]), ~np.isnan(clean["y"])
    x = np.nan_to_num(x)  # a gap in a covariate
    predictor, parts = x @ np.linalg.lstsq(x[seen], clean["y"][seen])[0], []
    for scheme in list(study.schemes_of(design))[:_MOST_SCHEMES]:
        data = study.draw(design, study.sizes[0], 0, scheme)
        y = np.where(seen, data["y"], data.get("y_true", np.nan))
        kind = np.select([data["contaminated"], seen], ["gross error", "observed"], "missing")
        table = pd.DataFrame({"scheme": scheme, "predictor": predictor, "y": y, "kind": kind})
        parts.append(table.head(_MOST_ROWS))
    return pd.concat(parts, ignore_index=True)
