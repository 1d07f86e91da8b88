"""Make the working models' matrices from the recorded covariates, as often as those change."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.matrices import Evaluator, parsed
from robmiss.models.terms import Terms, reduced
from robmiss.numerics.arrays import Codes, Vector

# Formulas are parsed by `ast`, which some releases of Python 3.11 and 3.12 cannot do in two threads
# at once. A fork waits for the lock, so that the child never inherits it from another thread.
PARSING = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=PARSING.acquire, after_in_parent=PARSING.release, after_in_child=PARSING.release
    )


@dataclass(frozen=True)
class FormulaBuilder:
    """The translated formulas, as plain data that can be pickled or written as JSON.

    Attributes:
        models: each model matrix's terms, in aliases.
        names, texts: what the aliases stand for, as in a `Vocabulary`.
        levels: of each factor, by alias.
        treatment, arms: the treatment's alias, and its levels with the control first.
    """

    models: Mapping[str, str]
    names: Mapping[str, str]
    texts: Mapping[str, str]
    levels: Mapping[str, Sequence[Any]]
    treatment: str | None
    arms: Sequence[Any]

    def __call__(self, values: Mapping[str, Vector]) -> dict[str, Terms]:
        """From complete covariates, as `Covariates` holds them."""
        columns = {alias: self._column(alias, values) for alias in self._aliases}
        frame = pd.DataFrame(columns, copy=False)
        with PARSING:
            return reduced(self.matrices(frame, lambda _: "where values were filled in")[0])

    def matrices(
        self, frame: pd.DataFrame, places: Callable[[Codes], str]
    ) -> tuple[dict[str, Terms], dict[str, formulaic.ModelSpec]]:
        """Each model's matrix and its structure. Models with equal terms share them."""
        vocabulary, alias = Vocabulary(), self.treatment
        vocabulary.names, vocabulary.texts = dict(self.names), dict(self.texts)
        evaluator = Evaluator(frame, vocabulary, places)
        constants = (pd.Series(level, frame.index, frame[alias].dtype) for level in self.arms)
        arms = [frame.assign(**{str(alias): constant}) for constant in constants]
        built = {
            code: evaluator.terms(code, arms if alias in aliases(code) else ())
            for code in dict.fromkeys(self.models.values())
        }
        return (
            {key: built[code][0] for key, code in self.models.items()},
            {key: built[code][1] for key, code in self.models.items()},
        )

    def plain(self) -> set[str]:
        """The numeric covariates that are only ever a term by themselves, untransformed."""
        terms = {str(term) for code in self.models.values() for term in parsed(code)}
        elsewhere = {alias for term in terms for alias in aliases(term) if term != alias}
        return {self.names[alias] for alias in set(self._aliases) - elsewhere - set(self.levels)}

    def recorded(self, name: str, value: float) -> Any:
        """A covariate's value; for a factor, the level that has that code."""
        levels = {self.names[alias]: each for alias, each in self.levels.items()}
        return levels[name][int(value)] if name in levels else value

    @property
    def _aliases(self) -> list[str]:
        return aliases(" ".join(self.models.values()))

    def _column(self, alias: str, values: Mapping[str, Vector]) -> Vector | pd.Categorical:
        column = values[self.names[alias]]
        if alias not in self.levels:
            return column
        return pd.Categorical.from_codes(column.astype(np.intp), list(self.levels[alias]))
