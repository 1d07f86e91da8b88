"""The Gini coefficient."""

from collections.abc import Sequence

import numpy as np

from robmiss.errors import FitError
from robmiss.estimands.base import Estimand, Quantity, Root, Scores, WeightedTerm
from robmiss.nuisance.base import ConditionalDistribution, Gradient
from robmiss.nuisance.distributions import Observed
from robmiss.numerics.arrays import Matrix, Vector

GINI = Quantity("gini", "Gini", "Gini coefficient")
_KNOTS = 32  # at even ranks, and as many at even distances, for a model's expectation of g
_AT_ONCE = 8  # knots, since the working arrays have a row for each


class Gini(Estimand):
    """G = E|Y − Y′|/2μ = ∫ F(1 − F) dy/μ, from the estimated distribution function F.

    Its g is its influence function, (E|y − Y′| − G·y)/μ − G. `scores` takes that as a table: the
    observed values, and g at each.
    """

    quantities = (GINI,)

    def solve(self, terms: Sequence[WeightedTerm]) -> Vector:
        return self._root(terms).value

    def root(self, terms: Sequence[WeightedTerm]) -> tuple[Root, list[Scores]]:
        root = self._root(terms)
        scores = [self.scores(term, root.at) for term in terms]
        # The knots leave a model's expectation a little off, and the scores must add up to 0.
        pairs = zip(scores, terms, strict=True)
        off = sum(k.value @ term.weight for k, term in pairs) / sum(t.weight.sum() for t in terms)
        return root, [each._replace(value=each.value - off) for each in scores]

    def _root(self, terms: Sequence[WeightedTerm]) -> Root:
        below = np.sum([term.y.cumulative(term.weight) for term in terms], axis=0)
        values, f = terms[0].y.support.values, below[:-1] / below[-1]
        steps = np.diff(values)
        if not (mu := values[0] + steps @ (1 - f)) > 0:
            raise FitError("a Gini coefficient needs a positive mean")
        gini = steps @ (f * (1 - f)) / mu
        distance = mu - values[0] + np.append(0, np.cumsum(steps * (2 * f - 1)))  # E|y − Y′|
        return Root(np.array([gini]), np.array([values, (distance - gini * values) / mu - gini]))

    def scores(self, term: WeightedTerm, theta: Vector) -> Scores:
        values, g = theta
        jacobian = np.array([[-term.weight.sum()]])
        if isinstance(term.y, Observed) or values.size < 2:
            return Scores(
                _extended(term.y.mean, values, g)[None], jacobian, Gradient(np.zeros((1, 1)))
            )
        even = np.linspace(0, 1, _KNOTS)
        ranks = (
            even * (values.size - 1),
            values.searchsorted(values[0] + even[:-1] * np.ptp(values)),
        )
        knots = np.unique(np.concatenate(ranks).round().astype(np.intp))
        cuts, rises = (values[knots[1:]] + values[knots[:-1]]) / 2, np.diff(g[knots])
        expected, gradient = _of_steps(term.y, term.weight, cuts, rises)
        return Scores(g[0] + expected, jacobian, gradient)


def _extended(y: Vector, values: Vector, g: Vector) -> Vector:
    """g between the values; and beyond the largest, on the line through the last two."""
    slope = (g[-1] - g[-2]) / (values[-1] - values[-2]) if values.size > 1 else 0.0
    return np.interp(y, values, g) + slope * np.maximum(y - values[-1], 0)


def _of_steps(
    y: ConditionalDistribution, weight: Vector, cuts: Vector, rises: Vector
) -> tuple[Matrix, Gradient]:
    """Σ rise·Pr(Y > cut), and its gradient."""
    expected, fields = np.zeros((1, weight.size)), dict[str, Matrix]()
    for start in range(0, cuts.size, _AT_ONCE):
        some, rise = cuts[start : start + _AT_ONCE], rises[None, start : start + _AT_ONCE]
        expected += rise @ y.above(some)
        for name, part in y.above_gradient(some, weight)._asdict().items():
            if np.ndim(part):
                fields[name] = fields.get(name, 0) + rise @ part
    return expected, Gradient(**fields)
