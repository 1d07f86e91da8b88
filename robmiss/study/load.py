"""A finished study's results and intermediate stages, as tables with names."""

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robmiss.errors import CacheError, RobmissWarning, first_few
from robmiss.io import store
from robmiss.screening.flags import Ground

_MOST_NAMED = 5  # estimators in a warning
_OF_PIECE = ["stage", "file", "digest", "replicates", "data"]  # the index's own columns
_FLAGS = {"rows": "row", "chances": "probability", "flagged": "set_aside", "grounds": "ground"}
_FLAGS |= {"expected": "expected", "spread": "spread"}
Rows = Callable[[pd.DataFrame, dict[str, Any]], pd.DataFrame]


class StudyTables:
    """The tables of a study's last finished run. Each is read when it is first asked for.

    All start with `design`, `n`, `contamination`, any factors, and `estimator`. docs/files.md
    describes their columns.

    Attributes:
        estimates: each replicate's estimate of each parameter, with its interval and status.
        summary: the performance measures, with their Monte Carlo errors.
        screens: each value that TAIPW's screen set aside or listed, by `replicate`, `column`
            and `row`.
        coefficients: of the working models, by `replicate`, `model` and `term`. `fits` is another
            name for it.
        predictions: of the working models that have a learner, out of fold, by `replicate`,
            `model` and `row`.

    Examples:
        >>> import robmiss
        >>> robmiss.StudyTables("study")
        StudyTables('study')
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._given, self._folder = str(folder), Path(folder).absolute()

    def __repr__(self) -> str:
        return f"StudyTables({self._given!r})"

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self._result("estimates")

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._result("summary")

    @cached_property
    def screens(self) -> pd.DataFrame:
        columns = ["replicate", "column", *_FLAGS.values()]
        return self._of_stages(["screen"], _flag_rows, columns)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        columns = ["replicate", "model", "term", "coefficient", "status"]
        return self._of_stages(["fit_missingness", "fit_outcome"], _coefficient_rows, columns)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        columns = ["replicate", "model", "row", "arm", "prediction"]
        return self._of_stages(["fit_missingness", "fit_outcome"], _prediction_rows, columns)

    @property
    def fits(self) -> pd.DataFrame:
        return self.coefficients

    def _result(self, name: str) -> pd.DataFrame:
        return store.read(self._file(f"results/{name}.parquet")).to_pandas()

    def _file(self, name: str) -> Path:
        if not (path := self._folder / name).is_file():
            raise CacheError(
                f"{self._given} has no {name}. Give the folder in which Snakemake ran; if this is "
                "it, run the study again, with --forceall if Snakemake finds nothing to do."
            )
        return path

    def _of_stages(self, stages: list[str], rows_of: Rows, columns: list[str]) -> pd.DataFrame:
        index = self._result("index")
        keys = list(index.columns.drop(_OF_PIECE))
        if len(unkept := index.loc[index["stage"] == "refit", "estimator"].unique()):
            warnings.warn(
                f"Some screens and fits of {first_few(unkept, _MOST_NAMED)} are not in this table. "
                "With visits, incomplete covariates, a yes/no outcome or a rule for outliers, they "
                "are not stored. robmiss.replicate gives the data to fit them again.",
                RobmissWarning,
                stacklevel=4,
            )
        parts = list(self._parts(index[index["stage"].isin(stages)], rows_of))
        if not parts:
            return pd.DataFrame(columns=[*keys, *columns])
        rows, places = (
            pd.concat(parts, ignore_index=True),
            index.groupby(keys, sort=False, dropna=False).ngroup(),
        )
        rows = rows.iloc[np.lexsort((rows["replicate"], places[rows["entry"]]))]
        named = index.loc[rows["entry"], keys].reset_index(drop=True)
        return pd.concat([named, rows[columns].reset_index(drop=True)], axis=1)

    def _parts(self, index: pd.DataFrame, rows_of: Rows) -> Iterator[pd.DataFrame]:
        """For each `entry` of the index, the rows of its piece, up to the replicates that count."""
        for (file, data), entries in index.groupby(["file", "data"], sort=False):
            about = store.read_about(self._file(data))
            stored = store.read(self._file(file)).to_pandas().groupby("piece")
            for digest, users in entries.groupby("digest", sort=False):
                rows = rows_of(stored.get_group(digest), about)
                for entry, replicates in users["replicates"].items():
                    yield rows[rows["replicate"] < replicates].assign(entry=entry)


def load_study(folder: str | PathLike[str] = ".") -> StudyTables:
    """The estimates, screens and fitted coefficients of the study that last ran in a folder.

    They are those of that run's config alone, whatever else its cache holds.

    Args:
        folder: the one in which Snakemake ran, which holds `results/`.

    Examples:
        >>> import robmiss
        >>> try:
        ...     print(robmiss.load_study("study").coefficients)
        ... except robmiss.CacheError as error:
        ...     print(str(error).partition(". ")[0])
        study has no results/summary.parquet
    """
    if Path(folder).name == "results" and (Path(folder) / "summary.parquet").is_file():
        folder = Path(folder).parent
    tables = StudyTables(folder)
    tables.summary  # noqa: B018 - so that a wrong folder is refused now
    return tables


def _flag_rows(stored: pd.DataFrame, about: dict[str, Any]) -> pd.DataFrame:
    sizes = stored["rows"].map(len).to_numpy()
    rows = {"replicate": stored["replicate"].to_numpy().repeat(sizes)}
    rows["column"] = stored["covariate"].fillna("y").to_numpy().repeat(sizes)
    rows |= {name: np.concatenate(stored[key].tolist()) for key, name in _FLAGS.items()}
    rows["ground"] = np.array([each.name.lower() for each in Ground])[rows["ground"]]
    return pd.DataFrame(rows)


def _coefficient_rows(stored: pd.DataFrame, about: dict[str, Any]) -> pd.DataFrame:
    """A fit that failed has one row, with its reason. A learner has none."""
    stored = stored[stored["solution"].notna() | stored["failure"].notna()]
    rows, origins = list[tuple[Any, ...]](), about.get("origins", {})
    columns = ["replicate", "role", "names", "solution", "failure"]
    for number, role, names, solution, failure in stored[columns].itertuples(False, None):
        if isinstance(failure, str):
            rows.append((number, role, None, np.nan, f"failed: {failure}"))
        else:
            pairs = _named(role, list(names), solution, origins)
            rows += [(number, role, term, value, "ok") for term, value in pairs]
    return pd.DataFrame(rows, columns=["replicate", "model", "term", "coefficient", "status"])


def _prediction_rows(stored: pd.DataFrame, about: dict[str, Any]) -> pd.DataFrame:
    """An outcome's under each arm, each arm's probability, and that of being observed."""
    parts = [pd.DataFrame(columns=["replicate", "model", "row", "arm", "prediction"])]
    learned = stored.dropna(subset="predictions")[["replicate", "role", "predictions"]]
    for number, role, each in learned.itertuples(False, None):
        by_arm = dict(enumerate(each[role == "outcome" :])) if role != "missingness" else {}
        for arm, values in (by_arm or {pd.NA: each[-1]}).items():
            columns = {"row": np.arange(values.size), "arm": arm, "prediction": values}
            parts.append(pd.DataFrame({"replicate": number, "model": role, **columns}))
    types = {"replicate": int, "model": str, "row": int, "arm": "Int64", "prediction": float}
    return pd.concat([part.astype(types) for part in parts], ignore_index=True)


def _named(
    role: str, names: list[str], solution: np.ndarray, origins: dict[str, float]
) -> Iterator[tuple[str, float]]:
    """A real population's model columns are centred, so its intercept is moved back."""
    coefficients = solution[:-1] if role == "outcome" else solution
    blocks = coefficients.reshape(-1, len(names))  # with several arms, one for each but the control
    for arm, block in enumerate(blocks, 1):
        intercept = block[0] - block @ [origins.get(name, 0) for name in names]
        terms = [f"{arm}: {name}" for name in names] if len(blocks) > 1 else names
        yield from zip(terms, [intercept, *block[1:]], strict=True)
    if role == "outcome":
        yield "residual SD", solution[-1]
