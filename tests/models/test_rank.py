import numpy as np
import pytest

from robmiss.models.terms import independent_columns


@pytest.mark.parametrize("n", [200, 50_000])
def test_columns_are_kept_as_numpys_rank_says(n):
    rng = np.random.default_rng(0)
    a, b, rare = *rng.normal(size=(2, n)), np.arange(n) == 7
    for columns in ([a, b], [a, b, a - 2 * b], [a, rare, b], [np.full(n, 3.1), a]):
        x = np.array([np.ones(n), *columns])
        for rows in (np.ones(n, bool), ~rare):
            ranks = [np.linalg.matrix_rank(x[: j + 1, rows]) for j in range(len(x))]
            expected = np.flatnonzero(np.diff(ranks, prepend=0))
            assert independent_columns(x, rows).tolist() == expected.tolist()
