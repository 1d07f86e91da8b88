"""The results that a view shows, with a place for every factor that varies among them.

Nothing is ever averaged: each cell of a table, or point of a figure, is one row of the summary.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from robmiss.report.study.results import KEYS, StudyResults
from robmiss.report.study.views import MEASURE_TITLES, FigureView, View, level_text, levels_of

NO_LEVEL = "–"  # of a factor that a design or scheme does not have
_TITLES = {"design": "Design", "contamination": "Scheme", "estimator": "Estimator"}
_TITLES |= {"parameter": "Parameter", "measure": "Measure"}
_SELF_EVIDENT = tuple(_TITLES)  # factors whose levels need no name before them
_OF_INTERVALS = ("coverage", "power", "mean_se")


class Selection:
    """
    Attributes:
        rows: each factor as an ordered categorical; `value` and `mcse`; and `left_out`, the share
            of replicates that the value leaves out.
        unplaced: the factors that vary, and that the view gives no place.
        fixed: those that do not vary, and have no place.
    """

    def __init__(self, results: StudyResults, view: View) -> None:
        study, placed = results.study, [name for _, name in view.placed()]
        self.view, self._labels = view, {**results.parameter_titles, **MEASURE_TITLES, **_TITLES}
        self.estimators = list(study.estimators)
        self._given = study.labels | view.labels
        rows, levels = _long(results, view), levels_of(study) | {"measure": view.measure}
        for section in ("design", "contamination"):
            if section not in (*placed, *view.where) and _named_by_factors(results, section):
                del levels[section]
        if "contamination" not in levels or (isinstance(view, FigureView) and view.kind == "lines"):
            rows = _with_clean_everywhere(results, rows)
        for section, combinations in study.factors.combinations.items():
            rows[section] = rows[section].map({k: each.entry for k, each in combinations.items()})
        for name, chosen in view.where.items():
            by_text = {level_text(level): level for level in levels[name]}
            levels[name] = [by_text[text] for text in dict.fromkeys(map(level_text, chosen))]
            rows = rows[rows[name].isin(levels[name])]
        self.rows = rows.assign(**{k: _ordered(rows[k], each) for k, each in levels.items()})
        assert not self.rows.duplicated(list(levels)).any(), "a cell would hide another"
        others = [name for name in levels if name not in placed]
        self.unplaced = [name for name in others if self.rows[name].nunique() > 1]
        self.fixed = [name for name in others if name not in self.unplaced]

    def take(self, *names: str) -> list[str]:
        """Those of these factors that are `unplaced`, which they then no longer are."""
        taken = [name for name in names if name in self.unplaced]
        self.unplaced = [name for name in self.unplaced if name not in taken]
        return taken

    def title(self, factor: str) -> str:
        return self._given.get(factor, self._labels.get(factor, factor))

    def label(self, factor: str, level: Any) -> str:
        text = level_text(level)
        usual = self._labels.get(text, text) if factor in ("parameter", "measure") else text
        return self._given.get(f"{factor}={text}", self._given.get(text, usual))

    def heading(self, factors: Sequence[str], levels: Iterable[Any]) -> str:
        """As "n = 200, RMSE"."""
        return ", ".join(
            self.label(name, level)
            if name in _SELF_EVIDENT
            else f"{self.title(name)} = {self.label(name, level)}"
            for name, level in zip(factors, levels, strict=True)
            if level != NO_LEVEL
        )

    def what(self) -> str:
        """The measure and the parameter, if they are the same in all its rows."""
        names = (name for name in ("measure", "parameter") if name in self.fixed and len(self.rows))
        return " of ".join(self.label(name, self.rows[name].iat[0]) for name in names)

    def about(self) -> str:
        """All that its rows have in common."""
        if self.rows.empty:
            return "No result matches"
        others = [name for name in self.fixed if name not in ("measure", "parameter")]
        return "; ".join(
            filter(None, [self.what(), self.heading(others, self.rows[others].iloc[0])])
        )


def split(rows: pd.DataFrame, by: Sequence[str]) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
    """Each combination of these factors' levels that has rows, in order."""
    return iter(rows.groupby(list(by), observed=True) if by else [((), rows)])


def _long(results: StudyResults, view: View) -> pd.DataFrame:
    """A row for each measure. Unless the view names parameters, each arm's own are left out."""
    rows = results.measures
    if "parameter" not in view.where:
        main = pd.concat([results.summary, results.others])[["design", "parameter"]]
        rows = rows.merge(main.drop_duplicates())
    no_interval = rows["no_interval"] / rows["replicates"]
    parts = (
        rows[[*KEYS, *results.study.factors.levels]].assign(
            measure=name,
            value=rows[name],
            mcse=rows[f"{name}_mcse"],
            left_out=(name != "failed") * rows["failed"] + (name in _OF_INTERVALS) * no_interval,
        )
        for name in dict.fromkeys(view.measure)
    )
    return pd.concat(parts, ignore_index=True)


def _named_by_factors(results: StudyResults, section: str) -> bool:
    """Whether the designs, or the schemes, are one grid, so that its name adds nothing.

    A clean scheme may stand beside it, if `fraction` tells it from all the others.
    """
    others = dict(results.study.factors.combinations[section])
    if section == "contamination":
        schemes = results.study.contaminations
        clean = [name for name in others if schemes[name].clean]
        if len(clean) == 1 and any(level == 0 for level in others[clean[0]].levels.values()):
            own = {pair for pair in others.pop(clean[0]).levels.items() if pair[1] is not None}
            if any(own <= each.levels.items() for each in others.values()):
                return False
    entries = {each.entry for each in others.values()}
    return len(entries) == 1 and entries.isdisjoint(others)


def _with_clean_everywhere(results: StudyResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Clean data stand at every level of a scheme's factor that they do not have."""
    study = results.study
    for name in (name for name, scheme in study.contaminations.items() if scheme.clean):
        levels, own = (
            study.factors.combinations["contamination"][name].levels,
            rows["contamination"] == name,
        )
        if lacking := [key for key, level in levels.items() if level is None]:
            others = rows.loc[~own, lacking].dropna(how="all").drop_duplicates()
            copies = rows[own].drop(columns=lacking).merge(others, "cross")
            rows = pd.concat([rows[~own], copies], ignore_index=True) if len(others) else rows
    return rows


def _ordered(column: pd.Series, levels: list[Any]) -> pd.Categorical:
    values = column.astype(object).where(column.notna(), NO_LEVEL)
    return pd.Categorical(
        values, pd.Index([*dict.fromkeys([*levels, NO_LEVEL])], object), ordered=True
    )
