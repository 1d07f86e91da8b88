"""What was known of each row before each visit."""

import numpy as np

from robmiss.models.terms import independent_columns
from robmiss.numerics.arrays import Codes, Mask, Matrix
from robmiss.numerics.lazy import lazy


class History:
    """Outcomes by visit, NaN where missing. A row is *present* up to the last that it shows.

    So a visit that is missing with a later one seen was *skipped*, and is not dropout.

    `auxiliaries` has any covariates that change over time, by visit, covariate and row. They count
    only while a row is present, and not at the last visit, which they cannot help to predict.
    """

    def __init__(self, outcomes: Matrix, auxiliaries: np.ndarray | None = None) -> None:
        self.outcomes, self.seen = outcomes, ~np.isnan(outcomes)
        self.present = np.logical_or.accumulate(self.seen[::-1])[::-1]
        self._auxiliaries = auxiliaries

    @property
    def last_seen(self) -> Codes:
        """Each row's last visit, or −1 if it shows none."""
        return self.present.sum(axis=0) - 1

    def seen_before(self, visit: int) -> Mask:
        """The rows that show the visit just before this one; at the first, all."""
        return self.seen[visit - 1] if visit else np.ones(self.seen.shape[1], bool)

    @lazy
    def columns(self) -> list[tuple[int, int]]:
        """Each measurement's visit and variable, in time order. Variable 0 is the outcome."""
        visits = range(len(self.outcomes))
        pairs = [(visit, 0) for visit in visits]
        if self._auxiliaries is not None:
            known = ~np.isnan(self._auxiliaries[: visits[-1]]) & self.present[:-1, None]
            pairs += [(visit, j + 1) for visit, j in np.argwhere(known.any(axis=-1)).tolist()]
        return sorted(pairs)

    @lazy
    def measurements(self) -> Matrix:
        """A row for each of those `columns`."""
        if self._auxiliaries is None:
            return self.outcomes
        each = [self._auxiliaries[k, j - 1] if j else self.outcomes[k] for k, j in self.columns]
        return np.where(self.present[self.visit_of], each, np.nan)

    @lazy
    def visit_of(self) -> Codes:
        """For each measurement."""
        return np.array([visit for visit, _ in self.columns])

    @lazy
    def places(self) -> Codes:
        """Of each visit's outcome, among the measurements."""
        return self.visit_of.searchsorted(np.arange(len(self.outcomes)))

    @lazy
    def _centred(self) -> Matrix:
        """The measurements before the last, about their means.

        A skipped outcome takes the next one seen, in SDs; any other gap takes the mean.
        """
        earlier = self.measurements[:-1]
        spread = np.nanstd(earlier, axis=1, keepdims=True)
        spread[spread == 0] = 1
        filled = np.nan_to_num((earlier - np.nanmean(earlier, axis=1, keepdims=True)) / spread)
        for visit in reversed(range(len(self.outcomes) - 2)):
            here, later = filled[self.places[visit]], filled[self.places[visit + 1]]
            np.copyto(here, later, where=~self.seen[visit])
        return filled * spread

    def terms(self, x: Matrix, visit: int, rows: Mask) -> tuple[Matrix, Codes]:
        """x and the measurements before a visit, less any columns that are redundant in `rows`.

        They hold for the rows that show the visit before. Also which columns were kept.
        """
        if not visit:
            return x, np.arange(len(x))
        whole = np.vstack([x, self._centred[: self.places[visit]]])
        kept = independent_columns(whole, rows)
        return whole if kept.size == len(whole) else whole[kept], kept
