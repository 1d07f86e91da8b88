"""What TAIPW's screen did, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.other_columns import found_witness
from robmiss.analysis.review import besides_suspects, undecided_suspects
from robmiss.errors import count, listed
from robmiss.io.output import most_effective
from robmiss.numerics.arrays import Codes
from robmiss.options import option
from robmiss.screening.flags import Flags, Ground

_MOST_SHOWN = 10  # rows of a table in the terminal


def rows_on(columns: Sequence[Flags], ground: Ground, flagged: bool) -> Codes:
    """A row for each value that stands so, on that ground."""
    chosen = (each.rows[(each.grounds == ground) & (each.flagged == flagged)] for each in columns)
    return np.concatenate([np.zeros(0, np.intp), *chosen])


def by_arm(analysis: Analysis, rows: Codes) -> str:
    """As in " (14 where arm=0 and 7 where arm=1)"; nothing if there are no arms."""
    if (arm := analysis.sample.arm) is None:
        return ""
    labels = analysis.sample.arm_labels
    counts = zip(np.bincount(arm[rows], minlength=len(labels)), labels, strict=True)
    return f" ({listed([f'{number:,} where {label}' for number, label in counts])})"


def suspects_counted(analysis: Analysis) -> str:
    """The screen's own suspects, by kind of column and by arm. Empty if it has none."""
    flags, parts = analysis.flags, []
    if (rows := rows_on(flags.outcomes, Ground.TAIL, flagged=True)).size:
        parts.append(f"{count(rows.size, 'outcome')}{by_arm(analysis, rows)}")
    if (rows := rows_on(list(flags.covariates.values()), Ground.TAIL, flagged=True)).size:
        names = [name for name, each in flags.covariates.items() if each.suspects.size]
        parts.append(f"{count(rows.size, 'value')} of {listed(names)}{by_arm(analysis, rows)}")
    return listed(parts) if parts else ""


def evidence(analysis: Analysis) -> Iterator[str]:
    """Sentences on the far values that are probably real."""
    outcomes = analysis.flags.outcomes
    if (rows := rows_on(outcomes, Ground.ARM, flagged=False)).size:
        yield (
            f"The screen kept {count(rows.size, 'far outcome')}{by_arm(analysis, rows)}: errors "
            "would not gather in one arm."
        )
    for name, flags in analysis.flags.covariates.items():
        if (rows := rows_on([flags], Ground.ARM, flagged=False)).size:
            yield (
                f"The screen kept {count(rows.size, 'far value')} of {name}"
                f"{by_arm(analysis, rows)}, since the arms may really differ in it."
            )
    if found := found_witness(analysis):
        some = f"{found.cleared:,} of the" if found.cleared < found.suspects else "all"
        which = "the suspect" if found.suspects == 1 else f"{some} {found.suspects:,} suspects"
        they, them = ("it is", "it") if found.cleared == 1 else ("they are", "them")
        yield (
            f"The column {found.column!r} accounts for {which}, so {they} probably real. Unless "
            f"that column is computed from the outcome, keep {them} with "
            f"{option('witnesses', [found.column])}."
        )


def kept_but_listed(analysis: Analysis) -> Iterator[str]:
    """Sentences on the other values that are kept, but are in the review."""
    flags = analysis.flags
    columns = [*flags.outcomes, *flags.covariates.values()]
    if (rows := rows_on(columns, Ground.WITNESS, flagged=False)).size:
        names = listed(list(analysis.request.witnesses))
        yield f"The screen kept {count(rows.size, 'far value')}, accounted for by {names}."
    doubts = set(Ground) - {Ground.WITNESS, Ground.ARM, Ground.ANALYST}
    if not analysis.screens and (suspects := suspects_counted(analysis)):
        yield f"The screen suspects {suspects}, which the review lists."
    elif odd := sum(rows_on(columns, ground, flagged=False).size for ground in doubts):
        yield f"The review lists {count(odd, 'odd value')} that the screen kept."


def no_suspects(analysis: Analysis, warned: bool) -> str:
    """For when no outcome is set aside. The all-clear needs no listing and no warning."""
    flags, sample = analysis.flags, analysis.sample
    listing = any(each.rows.size for each in (*flags.outcomes, *flags.covariates.values()))
    if (edits := analysis.prepared.edits) is not None and len(edits):
        return "The screen set no outcome aside."
    if flags.replaced and analysis.screens:
        return "No outcome was set aside."
    if sample.binary and not listing:
        return "A yes/no outcome has nothing to screen."
    if not sample.binary and np.isnan(flags.pilots[-1].expected).all():
        return "No value was set aside, but there were too few to screen."
    if listing or flags.overlap or warned:
        return "No value was set aside."
    what = "outcome" if analysis.request.screen == "outcome" else "value"
    return f"No {what} looks like a gross error."


def values_to_check(analysis: Analysis, warned: bool) -> str:
    """For the terminal: the suspects with most effect, and then the rest of the review."""
    parts, first, second = [no_suspects(analysis, warned)], "μ, or to σ", "μ"
    if analysis.request.regression:
        first = second = "the slope that it moves most, in standard errors"
    if len(aside := undecided_suspects(analysis)):
        aside = aside.loc[:, ~aside.columns.str.startswith("effect[")]
        note = f"an effect is what keeping one would add to {first}"
        parts = [_table("Values to check", note, most_effective(aside, _MOST_SHOWN), aside)]
    if len(rest := besides_suspects(analysis)):
        note = f"an effect is what the opposite action would add to {second}"
        parts.append(_table("Worth a look", note, rest.head(_MOST_SHOWN), rest))
    return "\n\n".join(parts)


def _table(title: str, note: str, shown: pd.DataFrame, whole: pd.DataFrame) -> str:
    formats = {"value": "{:.6g}".format, "expected": lambda x: f"{float(f'{x:.4g}'):g}"}
    formats |= dict.fromkeys(("effect", "effect_sigma"), lambda x: f"{float(f'{x:.2g}'):+g}")
    some = f"the {len(shown)} of {len(whole):,} with most effect; " * (len(shown) < len(whole))
    return f"{title} ({some}{note}):\n{shown.to_string(index=False, formatters=formats, na_rep='')}"
