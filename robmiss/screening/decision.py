"""From the posterior odds of an error component to flags."""

import math
from typing import NamedTuple

import numpy as np

from robmiss.numerics.arrays import Codes, Mask, Vector
from robmiss.screening.column import Column
from robmiss.screening.mixture import probability
from robmiss.screening.settings import DecisionSettings
from robmiss.screening.tails import Component, Tail


class Verdict(NamedTuple):
    """Each row's probability of being an error, and whether it is flagged."""

    probabilities: Vector
    flagged: Mask


def decide(
    verdict: Verdict,
    component: Component,
    penalty: float,
    column: Column,
    residuals: Tail,
    settings: DecisionSettings,
) -> tuple[Verdict, bool]:
    """The verdict with this component in it, and whether all of its members were flagged.

    Its log odds are lowered by `penalty`, and raised by the cost of keeping it.
    """
    if not component.rows.size:
        return verdict, False
    rows, in_component = component.rows, component.probabilities * ~column.real[component.rows]
    size = np.maximum(math.copysign(1, residuals.unit) * column.deviation, -settings.other_tail)
    cost = _log_widening(size * ~verdict.flagged, rows, in_component, settings)
    log_odds = component.log_odds - penalty + settings.cost_weight * cost

    probabilities, flagged = verdict.probabilities.copy(), verdict.flagged.copy()
    probabilities[rows] = np.maximum(probabilities[rows], probability(log_odds) * in_component)
    member = in_component > settings.member
    members, distances = rows[member], residuals.distances[rows[member]]
    if log_odds >= settings.flag_all:
        flagged[members] = True
    elif log_odds > settings.flag_some:
        order = np.argsort(-distances)
        first = _leading(size[members[order]] ** 2, probability(log_odds))
        flagged[members] |= np.isin(distances, distances[order[first]])  # copies go together
    return Verdict(probabilities, flagged), bool(members.size and log_odds >= settings.flag_all)


def _log_widening(
    size: Vector, rows: Codes, probabilities: Vector, settings: DecisionSettings
) -> float:
    """log(Σd⁴ / Σ(1 − p)·d⁴), which is how much the errors add to the log variance of σ²."""
    fourth = np.square(size**2)
    share = probabilities @ fourth[rows] / total if (total := fourth.sum()) else 0.0
    return -math.log(max(1 - share, math.exp(-settings.greatest_cost)))


def _leading(effects: Vector, share: float) -> Mask:
    """The first few, whose effects come nearest to that share of the total."""
    return effects.cumsum() - effects / 2 < share * effects.sum()


def beyond_gap(component: Component, tail: Tail, least: float, ratio: float) -> Component:
    """Its values past the first gap, from `least` on, that multiplies the distance by `ratio`."""
    distances = tail.distances[component.rows]
    ordered = np.sort(np.append(distances, least))
    apart = distances >= ordered[1:][ordered[1:] > ratio * ordered[:-1]].min(initial=np.inf)
    return Component(component.log_odds, component.rows[apart], component.probabilities[apart])
