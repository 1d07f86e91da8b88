"""What an analysis found, in plain words."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.hypotheses import Results, tests_by_question
from robmiss.analysis.screen_words import by_arm, evidence, kept_but_listed, suspects_counted
from robmiss.analysis.unscreened import by_parameter, decided, unscreened_table
from robmiss.data.prepared import Prepared
from robmiss.errors import capitalised, count, listed
from robmiss.estimators.methods import METHODS, OK, RECOMMENDED, spelt_out, with_title
from robmiss.inference.contrasts import Parameter
from robmiss.io.output import by_units, decimals, decimals_for, number, p_value
from robmiss.options import BY_SUBJECT, EVERY_VISIT, MAR, Request, review_name
from robmiss.screening.flags import SampleFlags

_PREFERRED = (RECOMMENDED, "raipw", "rwor", "saipw", "ror", "ripw", "aipw", "or", "ipw", "cc")
_MOST_GROUPS = 4  # results to put into words
_AMONG = {"all": "", "treated": ", among the treated,", "overlap": ", in the overlap population,"}
RULE_WORDS = {
    "jump_to_reference": "to jump to the control's mean (jump to reference)",
    "copy_reference": "to have been like controls all along (copy reference)",
    "copy_increments": "to change from then on as controls do (copy increments in reference)",
    BY_SUBJECT: "to follow the rule that the data give for each",
}
REGRESSIONS = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}
RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio"}  # that exp(coefficient) is


def scope_of(prepared: Prepared, request: Request) -> str:
    """What a whole table is about: the outcome, its visits and any domain."""
    text = prepared.outcome
    if request.at == EVERY_VISIT:
        name = text.removesuffix(f" at {prepared.visits[prepared.sample.visit]}")
        text = f"{name} at each visit" if name != text else f"{text} and the other visits"
    return f"{text} in the domain {request.domain}" if request.domain else text


def ranked(tidy: pd.DataFrame) -> list[str]:
    """The methods that have an estimate, the one to speak of first."""
    solved = tidy.loc[tidy["status"] == OK, "method"].unique()
    return sorted(solved, key=[*_PREFERRED, *METHODS].index)


def answer(analysis: Analysis, tidy: pd.DataFrame, method: str) -> str:
    """One method's result, as a paper might give it. If a screen decides it, both answers."""
    rows = tidy[tidy["method"] == method]
    if not (rows["status"] == OK).any():
        return f"{failures_in(rows)[0]}."
    screened, result = METHODS[method].screened, _clauses(analysis, rows)
    if screened and (moved := decided(analysis, tidy)):
        result += f"; but {unscreened_phrase(analysis)}, {_second_answer(analysis, tidy, moved)}"
    sentences = [f"By {with_title(method)}, {result}."]
    slopes = sum(each.quantity.kind == "slope" for each in analysis.estimation.parameters.each)
    if slopes > _MOST_GROUPS:
        sentences.append("The table has the other coefficients.")
    if METHODS[method].predicts and analysis.request.rule != MAR:
        sentences.append(f"Those who left are taken {RULE_WORDS[analysis.request.rule]}.")
    sentences += _basis(analysis, screened)
    if screened:
        sentences += [*evidence(analysis), *kept_but_listed(analysis)]
    return " ".join(sentences)


def unscreened_phrase(analysis: Analysis) -> str:
    """What leads to the second answer. A screen that sets nothing aside may yet widen intervals."""
    return "with nothing set aside" if suspects_counted(analysis) else "without the screen"


def both_answers(analysis: Analysis, tidy: pd.DataFrame, moved: list[str]) -> str:
    """The warning that the screen decides these results."""
    screened, other, changes = by_parameter(tidy), by_parameter(unscreened_table(analysis)), []
    for name in _headline_first(analysis, moved)[:_MOST_GROUPS]:
        places, second = decimals_for(screened[name].se), "has no estimate"
        if name in other:
            second = f"is {_with_interval(other[name], places)}"
        first = _with_interval(screened[name], places)
        changes.append(f"{name} is {first}, but {unscreened_phrase(analysis)} it {second}")
    more = f"; and so for {len(moved) - len(changes):,} more" * (len(moved) > len(changes))
    suspects = suspects_counted(analysis)
    cause = f"It set aside {suspects}" if suspects else "Its doubts widen the interval"
    return (
        f"TAIPW's screen changes the result: {'; '.join(changes)}{more}. {cause}. Check "
        f"{review_name()} at the source, and until then report both answers."
    )


def screen_note(analysis: Analysis, tidy: pd.DataFrame) -> str:
    """For under a table: what the screen set aside, and the second answer if it calls for one."""
    if not analysis.screens:
        return "The screen was not applied."
    suspects = suspects_counted(analysis)
    sentences = [f"The screen set aside {suspects}."] if suspects else []
    if moved := decided(analysis, tidy):
        second = f"{unscreened_phrase(analysis)}, {_second_answer(analysis, tidy, moved)}."
        sentences.append(capitalised(second))
    return " ".join(sentences)


def _second_answer(analysis: Analysis, tidy: pd.DataFrame, moved: list[str]) -> str:
    """The headline's results unscreened, and the most moved one if that is not among them."""
    other = unscreened_table(analysis)
    if not (other["status"] == OK).any():
        return "there is no estimate"
    text, name = _clauses(analysis, other), _headline_first(analysis, moved)[0]
    if name not in {parameter.name for parameter in _headline(analysis)}:
        screened = tidy[(tidy["method"] == RECOMMENDED) & (tidy["parameter"] == name)]
        rows = other[other["parameter"] == name].iloc[0], screened.iloc[0]
        second, first = (_with_interval(row, decimals(screened)) for row in rows)
        text += f"; and {name} was {second}, not {first}"
    return text


def _headline(analysis: Analysis) -> list[Parameter]:
    parameters = analysis.estimation.parameters
    main = [contrast for contrast in parameters.contrasts if contrast.group is not None]
    shown = [each for each in parameters.at_main_visit if each.contrast in main[:_MOST_GROUPS]]
    if not analysis.request.sigma:
        shown = [each for each in shown if not (each.effect and each.quantity.kind == "positive")]
    return [each for each in shown if each.quantity.kind == "slope"][:_MOST_GROUPS] or shown


def _headline_first(analysis: Analysis, moved: list[str]) -> list[str]:
    headline = [parameter.name for parameter in _headline(analysis)]
    first = [name for name in headline if name in moved]
    return first + [name for name in moved if name not in headline]


def _clauses(analysis: Analysis, rows: pd.DataFrame) -> str:
    """The main results in one method's rows, but not an effect on σ that the model fixes at 0."""
    rows = rows[rows["status"] == OK].set_index("parameter", drop=False)
    shown = [p for p in _headline(analysis) if p.name in rows.index]
    shown = [p for p in shown if p.quantity.kind != "positive" or rows.loc[p.name, "se"] > 0]
    by_contrast = groupby(shown, lambda parameter: parameter.contrast)
    return "; ".join(_clause(analysis, list(some), rows) for _, some in by_contrast)


def _basis(analysis: Analysis, screened: bool) -> Iterator[str]:
    """How many outcomes were missing, and how many values were set aside."""
    sample = analysis.sample
    missing, replaced = int((~sample.recorded[sample.visit]).sum()), ""
    fate = [f"{missing:,} ({missing / sample.y.size:.0%}) lacked the outcome"] if missing else []
    if screened:
        flags = analysis.applied_flags
        if sample.has_visits or not sample.binary:
            fate.append(_set_aside(analysis, flags))
        if flags.replaced:
            names = [name for name, each in flags.covariates.items() if each.suspects.size]
            rows = np.concatenate([flags.covariates[name].suspects for name in names])
            replaced = f"{count(rows.size, 'suspect value')} of {listed(names)}"
            replaced += by_arm(analysis, rows)
    if fate:
        unit = "subject" if sample.has_visits else "row"
        yield f"Of {count(sample.y.size, unit)}, {' and '.join(fate)}."
    if (edits := analysis.prepared.edits) is not None and (errors := edits["new"].isna().sum()):
        were = "was" if errors == 1 else "were"
        yield f"By valid ranges or decisions, {count(errors, 'value')} {were} ruled out beforehand."
    if replaced:
        yield f"The screen put the expected value in place of {replaced}."


def _set_aside(analysis: Analysis, flags: SampleFlags) -> str:
    size = analysis.sample.y.size
    if not (aside := (places := flags.suspects(size)).size):
        others = flags.replaced or analysis.prepared.edits is not None
        return f"no {'outcome' if others else 'value'} was set aside as a likely error"
    subject = f"{aside:,} had a value that was"
    if analysis.sample.has_visits:
        subject = f"{count(aside, 'value')} in all {'was' if aside == 1 else 'were each'}"
    return f"{subject} set aside as a likely error{by_arm(analysis, places % size)}"


def _with_interval(row: Any, places: int) -> str:
    at, low, high = (number(float(v), places) for v in (row.estimate, row.ci_low, row.ci_high))
    return f"{at} (95% CI {low} to {high})"


def _clause(analysis: Analysis, parameters: list[Parameter], rows: pd.DataFrame) -> str:
    """One subgroup's or one arm's results."""
    sample, contrast, said = analysis.sample, parameters[0].contrast, list[str]()
    subject = f"of {analysis.prepared.outcome}"
    if domain := analysis.request.domain:
        subject += f" in the domain {domain}"
    if sample.group_labels:
        subject += f" where {sample.group_labels[contrast.group or 0]}"
    plain = rows[by_units(rows) == ""]
    for parameter in parameters:
        like = rows.loc[[parameter.name]] if parameter.name not in plain.index else plain
        word, kind = parameter.quantity.word, parameter.effect.replace("_", " ")
        if analysis.request.regression:
            model = f"in the {REGRESSIONS[sample.family]} regression {subject} the {word}"
            lead = f"that of {parameter.quantity.name}" if said else model
        elif not contrast.arm:
            lead = f"its {word}" if said else f"the {word} {subject}"
        elif said:
            lead = f"the {kind} for its {word}" if parameter.ratio else f"on its {word}"
        else:
            arms = f"{sample.arm_labels[contrast.arm]} against {sample.arm_labels[0]}"
            arms += _AMONG[analysis.request.target]
            lead = f"the {kind} of {arms} for" if parameter.ratio else f"the effect of {arms} on"
            lead += f" the {word} {subject}"
        said.append(f"{lead} was {_with_interval(rows.loc[parameter.name], decimals(like))}")
    return listed(said)


def failures_in(tidy: pd.DataFrame) -> list[str]:
    """Each reason for a missing estimate, with the methods that have it."""
    failed, lines = tidy[tidy["status"] != OK], []
    partly = failed["method"].isin(tidy.loc[tidy["status"] == OK, "method"])
    for (status, some), rows in failed.groupby(["status", partly], sort=False):
        methods = rows["method"].map(spelt_out).unique()
        verb = "has" if len(methods) == 1 else "have"
        what = " of some parameters" if some else ""
        reason = status.removeprefix("failed: ")
        reason = reason if len(methods) == 1 else re.sub(r"^it cannot", "they cannot", reason)
        lines.append(capitalised(f"{listed(list(methods))} {verb} no estimate{what}: {reason}"))
    return lines


def further_tables(analysis: Analysis, results: Results, terms: Sequence[str] = ()) -> list[str]:
    """For the terminal: any odds or rate ratios, the usual joint tests, and those of `terms`."""
    sample, parameters, parts = analysis.sample, analysis.estimation.parameters, []
    if (table := ratios(analysis, analysis.tidy(results))) is not None:
        text = table.to_string(index=False, float_format="{:#.3g}".format)
        parts.append(f"As {RATIOS[sample.family]}s:\n{text}")
    tests = tests_by_question(parameters, sample, lambda: results, terms)
    formats = {"F": "{:.2f}".format, "df_denominator": "{:.0f}".format, "p": p_value}
    return parts + [
        f"{question} Wald's test:\n{table.to_string(index=False, formatters=formats)}"
        for question, table in tests.items()
    ]


@np.errstate(over="ignore")
def ratios(analysis: Analysis, tidy: pd.DataFrame) -> pd.DataFrame | None:
    """The exponentials of a logistic or Poisson regression's slopes, with their intervals."""
    slopes = [p.name for p in analysis.estimation.parameters.each if p.quantity.kind == "slope"]
    rows = tidy[tidy["parameter"].isin(slopes) & (tidy["status"] == OK)]
    if analysis.sample.family not in RATIOS or rows.empty:
        return None
    numbers = np.exp(rows[["estimate", "ci_low", "ci_high"]])
    return rows[["method", "parameter"]].join(numbers).rename(columns={"estimate": "ratio"})


def comparison(
    tidy: pd.DataFrame, lead: str | None, details: pd.DataFrame, tests: pd.DataFrame | None
) -> Iterator[str]:
    """What the other methods add. `lead` is the normal-theory method to speak of."""
    if lead and (twin := METHODS[lead].twin):
        low = int((details["least"] < 0.1).sum())
        yield f"The normal-theory fits all but ignore {count(low, 'row')} (weight under 0.1)."
        if tests is not None and len(
            of_lead := tests[tests["comparison"].str.startswith(f"{spelt_out(lead)} ")]
        ):
            yield _verdict(of_lead, lead, twin)
    yield from (f"{line}." for line in failures_in(tidy))


def _verdict(tests: pd.DataFrame, lead: str, twin: str) -> str:
    names = f"{spelt_out(lead)} and the classical {spelt_out(twin)}"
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
