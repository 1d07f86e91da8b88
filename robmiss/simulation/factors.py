"""The factors of a study: the keys that its designs' and schemes' grids vary."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

import pandas as pd

Level: TypeAlias = float | str | None  # None where a design or scheme has no such setting


# The columns of result tables, and of those that the report makes from them.
_COLUMNS = """design n contamination estimator parameter replicate truth estimate se ci_low ci_high
status capped failed_resamples fmi joint_p null replicates failed bias sd rmse mean_se coverage
measure rate power loss errors caught good false_alarms against against_contamination rmse_ratio
first_replicate no_interval unable stage data file digest entry row column probability set_aside
ground expected spread model term coefficient method title share_struck value mcse left_out beaten
log of_log of_coverage flagged place y"""


def is_taken(name: str) -> bool:
    """Whether a factor of this name would clash with another column."""
    return name in _COLUMNS.split() or name.endswith("_mcse") or name.startswith(("its_", "paper_"))


class Combination(NamedTuple):
    """One design or scheme: the config's entry that it comes from, and each factor's level."""

    entry: str
    levels: Mapping[str, Level]


@dataclass(frozen=True)
class Factors:
    """`combinations` has, for "design" and for "contamination", every one by its full name."""

    combinations: Mapping[str, Mapping[str, Combination]] = field(default_factory=dict)

    def of(self, section: str) -> list[str]:
        """The factors of the designs, or of the schemes."""
        return [name for name in self.levels if self._section(name) == section]

    @cached_property
    def levels(self) -> dict[str, list[float | str]]:
        """Of each factor: numbers from the least, and labels in the order given."""
        levels: dict[str, dict[float | str, None]] = {}
        for combinations in self.combinations.values():
            for name, level in (p for each in combinations.values() for p in each.levels.items()):
                levels.setdefault(name, {}).update({} if level is None else {level: None})
        return {
            name: list(each) if any(isinstance(k, str) for k in each) else sorted(each)
            for name, each in levels.items()
        }

    def attached(self, table: pd.DataFrame) -> pd.DataFrame:
        """With a column for each factor, after the column `contamination`."""
        table, first = table.copy(deep=False), table.columns.get_loc("contamination") + 1
        for place, (name, levels) in enumerate(self.levels.items(), first):
            section = self._section(name)
            by_name = {key: each.levels[name] for key, each in self.combinations[section].items()}
            kind = "string" if isinstance(levels[0], str) else float
            table.insert(place, name, table[section].map(by_name).astype(kind))
        return table

    def _section(self, factor: str) -> str:
        return next(
            section
            for section, combinations in self.combinations.items()
            if any(factor in each.levels for each in combinations.values())
        )
