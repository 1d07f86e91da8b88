"""What an analysis found, in plain words; and the call that reproduces it."""

import hashlib
import shlex
from collections.abc import Iterator
from dataclasses import fields

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.suspects import suspects
from robmiss.errors import count
from robmiss.estimands.mean_sd import WORDS
from robmiss.estimators.methods import METHODS, OK, RECOMMENDED
from robmiss.estimators.tuning import Tuning
from robmiss.inference.contrasts import Parameter
from robmiss.io.files import file_digest
from robmiss.io.output import decimals, number
from robmiss.options import option, speaking

_PREFERRED = (RECOMMENDED, "raipw", "rwor", "saipw", "ror", "ripw", "aipw", "or", "ipw", "cc")
_MOST_GROUPS, _MOST_SUSPECTS = 4, 10  # to put into words, and to print


def ranked(tidy: pd.DataFrame) -> list[str]:
    """The methods that have an estimate, the one to speak of first."""
    solved = tidy.loc[tidy["status"] == OK, "method"].unique()
    return sorted(solved, key=[*_PREFERRED, *METHODS].index)


def answer(analysis: Analysis, tidy: pd.DataFrame, method: str) -> str:
    """One method's result, as a paper might give it."""
    rows, sample = tidy[tidy["method"] == method].set_index("parameter"), analysis.sample
    if (status := rows["status"].iloc[0]) != OK:
        return f"{method.upper()} has no estimate: {status.removeprefix('failed: ')}."
    places, clauses = decimals(rows), []

    def quote(parameter: Parameter) -> str:
        at, low, high = (
            number(float(rows.loc[parameter.name, key]), places)
            for key in ("estimate", "ci_low", "ci_high")
        )
        word = WORDS.get(parameter.quantity, parameter.quantity)
        return f"{word} {{}}was {at} (95% CI {low} to {high})"

    for group, label in enumerate(sample.group_labels[:_MOST_GROUPS] or [""]):
        own = [p for p in analysis.estimation.parameters if p.contrast.group == group]
        first, *rest = [quote(p) for p in own if p is own[0] or rows.loc[p.name, "se"] > 0]
        subject = f"of {analysis.prepared.outcome} " + (f"where {label} " if label else "")
        first, link = first.replace("{}", subject, 1), "its "
        if sample.arm_labels:
            first = (
                f"effect of {sample.arm_labels[1]} against {sample.arm_labels[0]} on the {first}"
            )
            link = "on its "
        clauses.append(" and ".join([f"the {first}", *(link + r.replace("{}", "") for r in rest)]))

    missing = int((~sample.observed).sum())
    fate = [f"{missing:,} ({missing / sample.y.size:.0%}) lacked the outcome"] if missing else []
    if METHODS[method].screened:
        flagged = analysis.engine.suspects("outcome").size
        aside = f"{flagged:,} had a value that was" if flagged else "no value was"
        fate.append(f"{aside} set aside as a likely error")
    basis = f" Of {count(sample.y.size, 'row')}, {' and '.join(fate)}." if fate else ""
    return f"By {METHODS[method].title} ({method.upper()}), {'; '.join(clauses)}.{basis}"


def no_suspects(analysis: Analysis) -> str:
    """What to say if nothing is flagged."""
    pilots = [subgroup.screening("outcome").expected for subgroup in analysis.engine.subgroups]
    if any(pilot is not None and np.isnan(pilot).all() for pilot in pilots):
        return "No value was set aside, but there were too few to screen them all."
    if analysis.request.keep:
        return "No value was set aside."
    return "No value looks like a gross error."


def list_suspects(analysis: Analysis) -> str:
    """For the terminal: those with the most effect."""
    if (table := suspects(analysis)).empty:
        return no_suspects(analysis)
    shown = table.loc[table["effect"].abs().fillna(0).nlargest(_MOST_SUSPECTS).index.sort_values()]
    digits = {
        "value": "{:.6g}",
        "expected": "{:.4g}",
        "effect": "{:+.2g}",
        "effect_sigma": "{:+.2g}",
    }
    text = shown.to_string(index=False, formatters={k: v.format for k, v in digits.items()})
    which = (
        f"the {len(shown)} of {len(table):,} with most effect; " if len(shown) < len(table) else ""
    )
    return (
        f"Values to check ({which}an effect is what keeping one would add to μ, or to σ):\n{text}"
    )


def comparison(
    tidy: pd.DataFrame, lead: str | None, details: pd.DataFrame, tests: pd.DataFrame | None
) -> Iterator[str]:
    """What the other methods add. `lead` is the normal-theory method to speak of."""
    if lead and (twin := METHODS[lead].twin):
        low = int((details["least"] < 0.1).sum())
        yield f"The normal-theory fits all but ignore {count(low, 'row')} (weight under 0.1)."
        if tests is not None and len(
            own := tests[tests["comparison"].str.startswith(f"{lead.upper()} ")]
        ):
            yield _verdict(own, lead, twin)
    if failed := tidy.loc[tidy["status"] != OK, "method"].str.upper().unique().tolist():
        yield f"There is no estimate from {', '.join(failed)}; the table gives the reasons."


def _verdict(tests: pd.DataFrame, lead: str, twin: str) -> str:
    names = f"{lead.upper()} and the classical {twin.upper()}"
    if clear := tests.loc[tests["p"] < 0.05, "parameter"].tolist():
        return (
            f"{names} differ at the 5% level for {' and '.join(clear[:4])} ({len(clear)} of "
            f"{len(tests)} tests). Errors, skew, heavy tails or unequal spread can each cause that."
        )
    if (tests["difference"].abs() > tests["se"]).any():
        return (
            f"A test cannot tell the gap between {names} from chance. But a few gross errors can "
            "open a wide gap without making it significant, so look at the downweighted rows."
        )
    return f"{names} agree to within chance, so the choice between them matters little."


def checksum(analysis: Analysis) -> str:
    table = analysis.prepared.table
    if table.path:
        return file_digest(table.path)
    return hashlib.sha256(table.frame.to_csv().encode(errors="replace")).hexdigest() + " (as CSV)"


def call(analysis: Analysis, page: str) -> str:
    """What writes the page again: a shell command for a file, or Python for a DataFrame."""
    options, prepared, ruled = (
        analysis.request.given(),
        analysis.prepared,
        analysis.sample.overruled,
    )
    formula, table = options.pop("formula"), prepared.table
    tuning = {
        f.name: v for f in fields(Tuning) if (v := getattr(analysis.tuning, f.name)) != f.default
    }
    methods = [] if analysis.methods == list(METHODS) else analysis.methods
    labels = table.frame.index if table.path is None else pd.Index(table.numbers())
    for name, sign in (("keep", -1), ("suspect", 1)):
        if name in options:
            options[name] = labels[prepared.rows[ruled == sign]].tolist()
    options = {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()}
    if table.path is None:
        words = [repr(formula), "data", repr(page), *(f"{k}={v!r}" for k, v in options.items())]
        if methods:
            words.append(f"methods={methods!r}")
        if tuning:
            settings = ", ".join(f"{k}={v!r}" for k, v in tuning.items())
            words.append(f"tuning=robmiss.Tuning({settings})")
        return f"robmiss.write_report({', '.join(words)})"
    options |= {
        "method": methods,
        "tuning": [f"{k}={v}" for k, v in tuning.items()],
        "report": page,
    }
    file = table.name or str(table.path)
    start = shlex.join(["robmiss", "fit", f"./{file}" if file.startswith("-") else file, formula])
    with speaking("command"):
        flags = [option(name, value) for name, value in options.items() if value not in ([], None)]
    return " ".join([start, *flags])
