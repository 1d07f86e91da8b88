"""Screen each visit in turn, given the covariates and what was kept of the visits before."""

import numpy as np

from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.numerics.linalg import newton_step, predict
from robmiss.numerics.spread import median
from robmiss.screening.screen import Screening, screen

_RIDGE = 1e-9  # the rows that are kept may not determine every coefficient


def screen_visits(x: Matrix, sample: Sample) -> list[Screening]:
    """An outcome that is missing or flagged is replaced by its prediction, for the later ones."""
    screenings, filled_in = list[Screening](), sample.filled_in
    for visit, y in enumerate(sample.outcomes):
        yes_or_no = sample.binary and np.all(np.isnan(y) | (y == 0) | (y == 1))
        ruled = None if sample.overruled is None else sample.overruled[visit]
        screenings.append(screen(x, np.full(y.size, np.nan) if yes_or_no else y, ruled, filled_in))
        if visit + 1 < len(sample.outcomes):
            kept = ~np.isnan(y)
            kept[screenings[-1].suspects] = False
            known = np.where(kept, y - (median(y[kept]) if kept.any() else 0), 0)
            guess = predict(x, np.nan_to_num(newton_step(x, 1.0 * kept, known, _RIDGE)))
            x = np.vstack([x, np.where(kept, known, guess)])
            filled_in = ~kept if sample.filled_in is None else ~kept | sample.filled_in
    return screenings


def flagged_places(screenings: list[Screening], rows: int) -> Codes:
    return np.concatenate([visit * rows + each.suspects for visit, each in enumerate(screenings)])
