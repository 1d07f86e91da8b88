"""What an analysis found, in plain words; and the call that reproduces it."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields

import numpy as np
import pandas as pd

from robmiss import shell
from robmiss.analysis.analysis import Analysis
from robmiss.analysis.warnings.screen import UNSURE
from robmiss.errors import count, listed
from robmiss.estimators.methods import METHODS, OK, RECOMMENDED
from robmiss.estimators.tuning import Tuning
from robmiss.inference.contrasts import Parameter
from robmiss.io.files import file_digest
from robmiss.io.output import are_shares, decimals, most_effective, number, p_value
from robmiss.options import option, speaking

_PREFERRED = (RECOMMENDED, "raipw", "rwor", "saipw", "ror", "ripw", "aipw", "or", "ipw", "cc")
_MOST_GROUPS, _MOST_SUSPECTS = 4, 10  # to put into words, and to print


def ranked(tidy: pd.DataFrame) -> list[str]:
    """The methods that have an estimate, the one to speak of first."""
    solved = tidy.loc[tidy["status"] == OK, "method"].unique()
    return sorted(solved, key=[*_PREFERRED, *METHODS].index)


def answer(analysis: Analysis, tidy: pd.DataFrame, method: str) -> str:
    """One method's result, as a paper might give it."""
    rows, sample = tidy[tidy["method"] == method], analysis.sample
    if not (solved := rows["status"] == OK).any():
        return f"{failures_in(rows)[0]}."
    rows, clauses = rows[solved].set_index("parameter", drop=False), []
    parameters = analysis.estimation.parameters
    main = [contrast for contrast in parameters.contrasts if contrast.group is not None]
    for contrast in main[:_MOST_GROUPS]:
        shown = [p for p in parameters.each if p.contrast == contrast and p.name in rows.index]
        # Not an effect on σ that the model fixes at 0.
        shown = [p for p in shown if p.quantity.kind != "positive" or rows.loc[p.name, "se"] > 0]
        clauses += [_clause(analysis, shown, rows)] if shown else []

    missing = int((~sample.observed).sum())
    fate = [f"{missing:,} ({missing / sample.y.size:.0%}) lacked the outcome"] if missing else []
    if METHODS[method].screened and (sample.has_visits or not sample.binary):
        flagged = analysis.engine.suspects("outcome").size
        aside = f"{flagged:,} had a value that was" if flagged else "no value was"
        if flagged and sample.has_visits:
            aside = f"{count(flagged, 'value')} in all {'was' if flagged == 1 else 'were each'}"
        fate.append(f"{aside} set aside as a likely error")
    unit = "subject" if sample.has_visits else "row"
    basis = f" Of {count(sample.y.size, unit)}, {' and '.join(fate)}." if fate else ""
    return f"By {METHODS[method].title} ({method.upper()}), {'; '.join(clauses)}.{basis}"


def _clause(analysis: Analysis, parameters: list[Parameter], rows: pd.DataFrame) -> str:
    """One subgroup's or one arm's results."""
    sample, contrast, said = analysis.sample, parameters[0].contrast, list[str]()
    subject = f"of {analysis.prepared.outcome}"
    if sample.group_labels:
        subject += f" where {sample.group_labels[contrast.group or 0]}"
    plain = rows[~are_shares(rows)]
    for parameter in parameters:
        like = rows.loc[[parameter.name]] if parameter.name not in plain.index else plain
        at, low, high = (
            number(float(rows.loc[parameter.name, key]), decimals(like))
            for key in ("estimate", "ci_low", "ci_high")
        )
        word, kind = parameter.quantity.word, parameter.effect.replace("_", " ")
        if not contrast.arm:
            lead = f"its {word}" if said else f"the {word} {subject}"
        elif said:
            lead = f"the {kind} for its {word}" if parameter.ratio else f"on its {word}"
        else:
            arms = f"{sample.arm_labels[contrast.arm]} against {sample.arm_labels[0]}"
            arms += ", among the treated," if analysis.request.treated else ""
            lead = f"the {kind} of {arms} for" if parameter.ratio else f"the effect of {arms} on"
            lead += f" the {word} {subject}"
        said.append(f"{lead} was {at} (95% CI {low} to {high})")
    return listed(said)


def failures_in(tidy: pd.DataFrame) -> list[str]:
    """Each reason for a missing estimate, with the methods that have it."""
    failed, lines = tidy[tidy["status"] != OK], []
    partly = failed["method"].isin(tidy.loc[tidy["status"] == OK, "method"])
    for (status, some), rows in failed.groupby(["status", partly], sort=False):
        methods = rows["method"].str.upper().unique()
        verb = "has" if len(methods) == 1 else "have"
        what = " of some parameters" if some else ""
        lines.append(
            f"{', '.join(methods)} {verb} no estimate{what}: {status.removeprefix('failed: ')}"
        )
    return lines


def joint_text(table: pd.DataFrame | None) -> list[str]:
    """Any tests that all arms are alike, for the terminal."""
    if table is None or table.empty:
        return []
    formats = {"F": "{:.2f}".format, "df_denominator": "{:.0f}".format, "p": p_value}
    return [f"Are all arms alike? Wald's test:\n{table.to_string(index=False, formatters=formats)}"]


def no_suspects(analysis: Analysis) -> str:
    """What to say if nothing is flagged."""
    if analysis.sample.binary:
        return "A yes/no outcome has nothing to screen."
    pilots = [subgroup.screening("outcome").expected for subgroup in analysis.engine.subgroups]
    if any(pilot is not None and np.isnan(pilot).all() for pilot in pilots):
        return "No value was set aside, but there were too few to screen them all."
    chances = (subgroup.screening("outcome").chances for subgroup in analysis.engine.subgroups)
    if analysis.request.keep or any(each.max(initial=0) > UNSURE for each in chances):
        return "No value was set aside."
    return "No value looks like a gross error."


def list_suspects(analysis: Analysis, table: pd.DataFrame) -> str:
    """For the terminal: those of the suspects in `table` that have the most effect."""
    if table.empty:
        return no_suspects(analysis)
    shown = most_effective(table, _MOST_SUSPECTS)
    formats = {"value": "{:.6g}".format, "expected": lambda x: f"{float(f'{x:.4g}'):g}"}
    formats |= dict.fromkeys(("effect", "effect_sigma"), lambda x: f"{float(f'{x:.2g}'):+g}")
    text = shown.to_string(index=False, formatters=formats)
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
            of_lead := tests[tests["comparison"].str.startswith(f"{lead.upper()} ")]
        ):
            yield _verdict(of_lead, lead, twin)
    yield from (f"{line}." for line in failures_in(tidy))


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
    text = table.frame.to_csv(lineterminator="\n")
    return hashlib.sha256(text.encode(errors="replace")).hexdigest() + " (as CSV)"


def call(analysis: Analysis, page: str) -> str:
    """What writes the page again: a shell command for a file, or Python for a DataFrame."""
    options = analysis.request.given()
    prepared = analysis.prepared
    ruled = analysis.sample.overruled
    formula, table = options.pop("formula"), prepared.table
    tuning = {
        f.name: v for f in fields(Tuning) if (v := getattr(analysis.tuning, f.name)) != f.default
    }
    methods = [] if analysis.methods == list(METHODS) else analysis.methods
    labels = table.frame.index if table.path is None else pd.Index(table.numbers())
    for name, sign in (("keep", -1), ("suspect", 1)):
        if name in options:
            options[name] = labels[pd.unique(prepared.sources[ruled == sign])].tolist()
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
    start = shell.join(["robmiss", "fit", f"./{file}" if file.startswith("-") else file, formula])
    with speaking("command"):
        flags = [option(name, value) for name, value in options.items() if value not in ([], None)]
    return " ".join([start, *flags])
