"""Deal the rows into folds. A cluster stays in one, and so do a resample's copies of a row."""

import numpy as np

from robmiss.numerics.arrays import Codes, Matrix


def split_order(values: Matrix, kinds: Matrix, clusters: Codes | None, seed: int) -> Codes:
    """Each row's place in a shuffled order of the units. Its fold is that modulo their number.

    Units of the same `kinds`, such as an arm, are next to each other, so that each fold gets its
    share of them. They are shuffled from the order of their `values`, so the order of the rows and
    the units of measurement have no say.
    """
    ranked = np.lexsort(values[::-1])
    units = np.arange(ranked.size) if clusters is None else clusters
    leading = ranked[np.sort(np.unique(units[ranked], return_index=True)[1])]  # a row of each unit
    shuffled = np.random.default_rng(seed).permutation(leading)
    dealt = shuffled[np.lexsort(kinds[::-1, shuffled])]
    places = np.empty(units.max() + 1, np.intp)
    places[units[dealt]] = np.arange(dealt.size)
    return places[units]
