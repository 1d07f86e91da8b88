"""What was known of each row before each visit."""

import numpy as np

from robmiss.models.terms import independent_columns
from robmiss.numerics.arrays import Codes, Mask, Matrix
from robmiss.numerics.lazy import lazy


class History:
    """Outcomes by visit, NaN where missing. A row is *present* up to the last that it shows.

    So a visit that is missing with a later one seen was *skipped*, and is not dropout.
    """

    def __init__(self, outcomes: Matrix) -> None:
        self.outcomes, self.seen = outcomes, ~np.isnan(outcomes)
        self.present = np.logical_or.accumulate(self.seen[::-1])[::-1]

    def seen_before(self, visit: int) -> Mask:
        """The rows that show the visit just before this one; at the first, all."""
        return self.seen[visit - 1] if visit else np.ones(self.seen.shape[1], bool)

    @lazy
    def _standardised(self) -> tuple[Matrix, Matrix]:
        """Each earlier outcome in SDs, a skipped one taking the next one seen; and the SDs."""
        earlier = self.outcomes[:-1]
        spread = np.nanstd(earlier, axis=1, keepdims=True)
        spread[spread == 0] = 1
        filled = (earlier - np.nanmean(earlier, axis=1, keepdims=True)) / spread
        for visit in reversed(range(len(filled))):
            later = filled[visit + 1] if visit + 1 < len(filled) else 0
            np.copyto(filled[visit], later, where=~self.seen[visit])
        return filled, spread

    def terms(self, x: Matrix, visit: int, rows: Mask) -> tuple[Matrix, Codes]:
        """x and the outcomes before a visit, less any columns that are redundant in `rows`.

        They hold for the rows that show the visit before. Also which columns were kept.
        """
        if not visit:
            return x, np.arange(len(x))
        filled, spread = self._standardised
        whole = np.vstack([x, filled[:visit] * spread[:visit]])
        kept = independent_columns(whole, rows)
        return whole if kept.size == len(whole) else whole[kept], kept
