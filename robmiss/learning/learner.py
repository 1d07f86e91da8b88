"""Which learner each working model has. This needs no scikit-learn, which is slow to import."""

from collections.abc import Mapping
from copy import deepcopy
from numbers import Integral
from typing import Any, NamedTuple

from robmiss.errors import ConfigError, require, suggest
from robmiss.options import option

NAMES = "auto", "linear", "splines", "trees", "forest"
ROLES = "outcome", "missingness", "assignment"
_MOST_FOLDS = 100


class Supplied:
    """An analyst's estimator, copied so that later changes to it do not reach a result."""

    def __init__(self, estimator: Any) -> None:
        self.estimator, self._settings = deepcopy(estimator), repr(estimator)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Supplied) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(self._settings)

    def __str__(self) -> str:
        return type(self.estimator).__name__

    def __repr__(self) -> str:
        return self._settings


class Learner(NamedTuple):
    kind: str | Supplied  # one of NAMES, or an estimator
    folds: int = 5
    seed: int = 0


def kinds_by_role(given: Any) -> dict[str, str | Supplied]:
    """From a name or an estimator; a dict of those; or texts such as "auto" and "outcome=trees".

    A role that is left out keeps its linear or logistic model.
    """
    if isinstance(given, Mapping):
        for role in given:
            require(role, ROLES, "working model called")
        return {role: _kind(given[role]) for role in ROLES if given.get(role) is not None}
    if _is_text(given):
        by_role: dict[str, str] = {}
        for text in sorted([given] if isinstance(given, str) else given, key=lambda t: "=" in t):
            role, _, name = (part.strip() for part in text.rpartition("="))
            by_role |= dict.fromkeys([role] if role else ROLES, name)
        return kinds_by_role(by_role)
    return {} if given is None else dict.fromkeys(ROLES, _kind(given))


def as_given(given: Any) -> Any:
    """The same choice, with a `Supplied` in place of each estimator."""
    if _is_text(given):
        return given if isinstance(given, str) else list(given)
    return kinds_by_role(given) if isinstance(given, Mapping) else _kind(given)


def learners_of(given: Any, folds: int, seed: int) -> dict[Any, Learner]:
    """By role."""
    if isinstance(folds, bool) or not (isinstance(folds, Integral) and 2 <= folds <= _MOST_FOLDS):
        raise ConfigError(f"{option('folds')} is a whole number from 2 to {_MOST_FOLDS}.")
    return {role: Learner(kind, folds, seed) for role, kind in kinds_by_role(given).items()}


def _is_text(given: Any) -> bool:
    return isinstance(given, str | list | tuple) and all(isinstance(each, str) for each in given)


def _kind(given: Any) -> str | Supplied:
    if isinstance(given, Supplied):
        return given
    if isinstance(given, str):
        if given not in NAMES:
            raise ConfigError(f"There is no learner {given!r}. {suggest(given, NAMES)}")
        return given
    if isinstance(given, type):
        raise ConfigError(f"learner takes an estimator, and not its class: {given.__name__}().")
    if not all(hasattr(given, method) for method in ("fit", "predict", "get_params")):
        raise ConfigError(
            f"learner is a name such as 'auto', a scikit-learn estimator, or a dict of them by "
            f"role; not {type(given).__name__}."
        )
    return Supplied(given)
