"""The cells that are worth a look: the review, and among them the suspects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.effects import effect_columns, effects_of
from robmiss.analysis.other_columns import found_witness
from robmiss.data.decisions import DROP, KEEP
from robmiss.data.edits import INVALID
from robmiss.models.rebuild import with_covariates
from robmiss.models.sample import Sample
from robmiss.models.transform import UNTRANSFORMED
from robmiss.numerics.arrays import Codes, Vector
from robmiss.numerics.linalg import newton_step, predict
from robmiss.screening.causes import UNKNOWN, causes_of
from robmiss.screening.flags import COVARIATE, Flags, Ground
from robmiss.screening.predictors import expected_in_gaps
from robmiss.screening.settings import SETTINGS

COLUMNS = ["line", "column", "value", "expected", "action", "reason", "effect", "decision"]
SET_ASIDE, KEPT = "set aside", "kept"
_REASONS = {
    Ground.ODD: "far from its expected value, but the tail may be real",
    Ground.MASS: "one of many equal values far from the rest: a cap, or a code for missing",
    Ground.OVERLAP: "probably in another unit, or a slipped decimal, but among real values",
    Ground.ARM: "such values gather in its arm, so they are probably real",
    Ground.LEARNER: "far from its expected value, but the learner finds rows like it unusual too",
    Ground.WITNESS: "a witness accounts for it",
    Ground.SUBGROUP: "its subgroup accounts for it",
    Ground.COVARIATE: "an odd covariate in its row accounts for it; check that one",
    Ground.OUTCOME: "far from the rest, but the outcomes bear such values out",
    Ground.IN_RANGE: "at odds with its column or its row, but too near the rest to sway the models",
}
_OF_EDITS = {
    INVALID: "outside its valid range",
    KEEP: "kept by the analyst",
    DROP: "set aside by the analyst",
}


def review(analysis: Analysis) -> pd.DataFrame:
    """Largest effect first, and indexed by the rows' positions in the table.

    An effect is what the opposite action would add to the main result.
    """
    return _as_review(_cells(analysis, analysis.screens))


def besides_suspects(analysis: Analysis) -> pd.DataFrame:
    """The rest of the review, but for what the analyst has decided."""
    cells = _undecided(_cells(analysis, analysis.screens))
    suspect = cells["flagged"] & (cells["visit"] != COVARIATE)
    return _as_review(cells[~suspect]).drop(columns="decision")


def on_each_coefficient(analysis: Analysis) -> pd.DataFrame:
    """For a regression: each value that the screen set aside, with all that keeping it would do."""
    cells = _undecided(_cells(analysis, analysis.screens))
    cells = cells[cells["flagged"]].sort_values(["line", "visit"])
    return cells[["line", "column", "value", *effect_columns(analysis)]].astype({"column": str})


def audit_trail(analysis: Analysis) -> pd.DataFrame:
    """What the analyst ruled, by valid ranges, decisions, `keep` and `suspect`, in line order."""
    cells = _cells(analysis, analysis.screens)
    return _as_review(cells[cells["ground"] == Ground.ANALYST]).sort_values("line", kind="stable")


def _as_review(cells: pd.DataFrame) -> pd.DataFrame:
    order = np.lexsort([cells["line"], -cells["effect"].abs().fillna(0)])
    table = cells.assign(action=np.where(cells["flagged"], SET_ASIDE, KEPT)).iloc[order]
    # A decision may be a word or a number, so its column must be able to take either.
    types = dict.fromkeys(("column", "action", "reason"), str) | {"decision": object}
    return table[COLUMNS].astype(types)


def suspects(analysis: Analysis) -> pd.DataFrame:
    """The outcomes that TAIPW sets aside, in the data's order, after any transform."""
    return _as_suspects(_cells(analysis, analysis.request.screen != "list"), analysis)


def undecided_suspects(analysis: Analysis) -> pd.DataFrame:
    """The suspects that are left to check: those that the analyst has not ruled out."""
    return _as_suspects(_undecided(_cells(analysis, analysis.request.screen != "list")), analysis)


def _undecided(cells: pd.DataFrame) -> pd.DataFrame:
    """Without those that a valid range or a decision has settled."""
    return cells[~cells["edited"] & (cells["decision"] == "")]


def _as_suspects(cells: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    table = cells[cells["flagged"] & (cells["visit"] != COVARIATE)].sort_values(["line", "visit"])
    table = table.assign(
        visit=pd.array(np.array(analysis.prepared.visits)[table["visit"]], dtype=str),
        value=table["y"],
        expected=table["expected_y"],
        cause=table["cause"].astype(str),
    )
    visit = ["visit"] if analysis.sample.has_visits else []
    return table[["line", *visit, "value", "expected", "cause", *effect_columns(analysis)]]


def _cells(analysis: Analysis, acting: bool) -> pd.DataFrame:
    """If the screen is not `acting`, only what the analyst set aside is `flagged`."""

    def compute() -> pd.DataFrame:
        prepared, flags = analysis.prepared, analysis.flags
        parts = [*_of_edits(analysis), *_of_outcomes(analysis, acting), *_of_covariates(analysis)]
        cells = pd.concat(parts, ignore_index=True).drop_duplicates(["unit", "visit", "column"])
        if not acting:
            cells["flagged"] &= cells["ground"] == Ground.ANALYST
        effects = effects_of(cells, analysis, flags if acting else flags.as_kept())
        cells = cells.join(pd.DataFrame(effects, cells.index, effect_columns(analysis)))
        cells["line"] = prepared.table.numbers()[cells["row"]]
        return cells.set_axis(cells["row"].to_numpy())

    return analysis.once(("cells", acting), compute)


def _of_outcomes(analysis: Analysis, acting: bool) -> Iterator[pd.DataFrame]:
    prepared, sample, whole = analysis.prepared, analysis.sample, analysis.flags
    for visit, (flags, y) in enumerate(zip(whole.outcomes, sample.outcomes, strict=True)):
        flagged = np.isin(np.arange(y.size), flags.suspects)
        causes = causes_of(y, *whole.pilots[visit], flagged, sample.transform)
        listed = _listed(flags, causes, widens=acting)
        if visit == sample.visit and (found := found_witness(analysis)):
            cleared = listed["unit"].isin(found.rows)
            listed.loc[cleared, "reason"] += f"; but {found.column} accounts for it"
        yield listed.assign(
            row=prepared.sources[visit, flags.rows],
            visit=visit,
            column=prepared.columns[visit],
            value=prepared.recorded[visit, flags.rows],
            expected=_as_recorded(flags.expected, analysis, visit),
            y=y[flags.rows],
            expected_y=flags.expected,
        )


def _of_covariates(analysis: Analysis) -> Iterator[pd.DataFrame]:
    for name, flags in analysis.flags.covariates.items():
        values = analysis.sample.covariates.values[name]
        pilot = values[flags.rows], flags.expected, flags.spread
        yield _listed(flags, causes_of(*pilot, flags.flagged, UNTRANSFORMED), widens=False).assign(
            row=analysis.prepared.rows[flags.rows],
            visit=COVARIATE,
            column=name,
            value=values[flags.rows],
            expected=flags.expected,
        )


def _listed(flags: Flags, causes: list[str], widens: bool) -> pd.DataFrame:
    """`causes` are the suspects'. `widens` says whether doubt here widens the intervals."""
    cause = np.full(flags.rows.size, UNKNOWN, object)
    cause[flags.flagged] = causes
    cause[flags.chances < SETTINGS.remarks.even] = UNKNOWN  # it is more likely real
    facts = zip(flags.grounds, flags.flagged, flags.chances, cause, strict=True)
    return pd.DataFrame(
        {
            "unit": flags.rows,
            "flagged": flags.flagged,
            "ground": flags.grounds,
            "cause": cause,
            "reason": pd.array([_reason(*each, widens) for each in facts], dtype=object),
            "decision": "",
            "edited": False,
        }
    )


def _reason(ground: int, flagged: bool, chance: float, cause: str, widens: bool) -> str:
    if ground == Ground.ANALYST:
        return _OF_EDITS[DROP if flagged else KEEP]
    if ground != Ground.TAIL:
        return _REASONS[Ground(ground)]
    doubt = (1 - chance if flagged else chance) > SETTINGS.remarks.doubt
    odds = f" (probability of an error {chance:.0%})" if doubt else ""
    if not flagged:
        return f"borderline{odds}{', so it widens the interval' if widens else ''}"
    return f"{'apart from the real tail' if cause == UNKNOWN else cause}{odds}"


def _of_edits(analysis: Analysis) -> Iterator[pd.DataFrame]:
    """Each shows the value that the data hold, so that this review can be passed back too."""
    if (edits := analysis.prepared.edits) is None:
        return
    sample, kinds = analysis.sample, edits["kind"]
    whole_outcome = edits["column"].isin(analysis.prepared.columns) & (edits["visit"] != COVARIATE)
    # An outcome that is computed from several columns is listed as it was computed.
    transform = UNTRANSFORMED if analysis.prepared.computed else sample.transform
    expected_y, expected = np.full((2, len(edits)), np.nan)
    for (visit, name), rows in edits.groupby(["visit", "column"]).indices.items():
        units = edits["unit"].to_numpy()[rows]
        if visit == COVARIATE:
            expected[rows] = _expected_covariate(sample, name, units)
        elif whole_outcome.iloc[rows[0]]:
            expected_y[rows] = _expected_outcome(analysis, visit, units)
            expected[rows] = _as_recorded(expected_y[rows], analysis, visit)
    yield edits[["row", "unit", "visit", "column", "value"]].assign(
        expected=expected,
        y=np.where(whole_outcome, transform.apply(edits["value"].to_numpy()), np.nan),
        expected_y=expected_y,
        flagged=edits["new"].isna(),
        ground=int(Ground.ANALYST),
        cause=UNKNOWN,
        reason=kinds.map(_OF_EDITS).fillna("corrected by the analyst"),
        decision=kinds.where(kinds != INVALID, ""),
        edited=kinds != KEEP,
    )


def _expected_covariate(sample: Sample, name: str, units: Codes) -> Vector:
    values = sample.covariates.values[name].copy()
    values[units] = np.nan
    return expected_in_gaps(with_covariates(sample, {name: values}), name)[units]


def _expected_outcome(analysis: Analysis, visit: int, units: Codes) -> Vector:
    """The screen never saw a value that was dropped, so its predictions are carried to that row."""
    expected, x = analysis.flags.pilots[visit].expected, analysis.sample.terms["outcome"].x
    known = ~np.isnan(expected)
    line = newton_step(x, 1.0 * known, np.nan_to_num(expected), SETTINGS.pilot.ridge)
    return np.where(known[units], expected[units], predict(x[:, units], line))


def _as_recorded(y: Vector, analysis: Analysis, visit: int) -> Vector:
    """Expected outcomes on the file's scale. An unknown transform is undone by interpolation."""
    sample, recorded = analysis.sample, analysis.prepared.recorded[visit]
    if analysis.prepared.computed:
        return y
    if sample.transform.kind != "other":
        return sample.transform.undo(y)
    outcomes, first = np.unique(sample.outcomes[visit], return_index=True)
    seen = ~np.isnan(outcomes)
    return np.interp(y, outcomes[seen], recorded[first[seen]])
