"""What an analysis found, in plain words; and the call that reproduces it."""

import hashlib
import shlex
from dataclasses import fields
from pathlib import Path

import pandas as pd

from robmiss.analysis import Analysis
from robmiss.data.table import count
from robmiss.estimators.methods import METHODS, OK
from robmiss.estimators.tuning import Tuning
from robmiss.pipeline.fingerprint import file_digest
from robmiss.report.page import number
from robmiss.tables import decimals

_PREFERRED = ("raipw", "rwor", "saipw", "ror", "ripw", "aipw", "or", "ipw", "cc")


def lead_method(analysis: Analysis) -> str | None:
    """The method that the page speaks of: the default if it has an estimate, else the next best."""
    ranked = [*_PREFERRED, *METHODS]
    return min(analysis.solved, key=ranked.index, default=None)


def findings(
    analysis: Analysis, tidy: pd.DataFrame, details: pd.DataFrame, tests: pd.DataFrame | None
) -> list[str]:
    sample, lead, places = analysis.sample, lead_method(analysis), decimals(tidy)
    rows, missing = tidy.set_index(["method", "parameter"]), int((~sample.observed).sum())
    found = [
        f"The outcome is missing in {missing:,} of {sample.y.size:,} rows "
        f"({missing / sample.y.size:.0%})."
    ]

    def quote(method: str, parameter: str) -> str:
        row = rows.loc[method, parameter]
        estimate, low, high = (
            number(float(row[k]), places) for k in ("estimate", "ci_low", "ci_high")
        )
        return f"{estimate} (95% interval {low} to {high})"

    twin = METHODS[lead].twin if lead else None
    for method in filter(lambda name: name in analysis.solved, (lead, twin)):
        assert method is not None
        for suffix, subject in _subjects(analysis):
            said = [
                f"{subject.format(word)} is {quote(method, parameter + suffix)}"
                for parameter, word in (("mu", "mean"), ("sigma", "SD"))
                if rows.loc[(method, parameter + suffix), "se"] > 0  # not fixed by the model
            ]
            found.append(f"By {method.upper()} ({METHODS[method].title}), {' and '.join(said)}.")
    if lead and twin:
        low = int((details["least"] < 0.1).sum())
        found.append(
            f"The robust fits all but ignore {count(low, 'observed row')} (weight under 0.1)."
        )
        if tests is not None and len(
            own := tests[tests["comparison"].str.startswith(f"{lead.upper()} ")]
        ):
            found.append(_verdict(own, lead, twin))
    if failed := tidy.loc[tidy["status"] != OK, "method"].str.upper().unique().tolist():
        found.append(f"There is no estimate from {', '.join(failed)}; the table gives the reasons.")
    return found


def _subjects(analysis: Analysis) -> list[tuple[str, str]]:
    """The parameters worth a sentence, and how to speak of them."""
    sample = analysis.sample
    subject = "the {}" if sample.treated is None else "the treatment's effect on the {}"
    if not sample.group_labels:
        return [("", subject)]
    plain = [label.replace("{", "{{").replace("}", "}}") for label in sample.group_labels]
    return [
        (f"[{label}]", f"{subject} where {text}")
        for label, text in zip(sample.group_labels[:4], plain, strict=False)
    ]


def _verdict(tests: pd.DataFrame, lead: str, twin: str) -> str:
    names = f"{lead.upper()} and the classical {twin.upper()}"
    if clear := tests.loc[tests["p"] < 0.05, "parameter"].tolist():
        return (
            f"{names} differ at the 5% level for {' and '.join(clear[:4])} ({len(clear)} of "
            f"{len(tests)} tests). Prefer the robust estimate if the downweighted rows are errors, "
            "and the classical one if they are real."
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


def call(analysis: Analysis, page: Path) -> str:
    """A shell command for a file, or Python for a DataFrame."""
    options, path = analysis.request.given(), analysis.prepared.table.path
    formula = options.pop("formula")
    tuning = {
        f.name: v for f in fields(Tuning) if (v := getattr(analysis.tuning, f.name)) != f.default
    }
    methods = [] if analysis.methods == list(METHODS) else analysis.methods
    if path is None:
        words = [
            repr(formula),
            "data",
            repr(page.name),
            *(f"{k}={v!r}" for k, v in options.items()),
        ]
        words += [f"methods={methods!r}"] * bool(methods)
        words += [
            f"tuning=robmiss.Tuning({', '.join(f'{k}={v!r}' for k, v in tuning.items())})"
        ] * bool(tuning)
        return f"robmiss.write_report({', '.join(words)})"
    options |= {
        "method": methods,
        "tuning": [f"{k}={v}" for k, v in tuning.items()],
        "report": page.name,
    }
    words = ["robmiss", "fit", f"./{path}" if str(path).startswith("-") else str(path), formula]
    for name, value in options.items():
        for each in value if isinstance(value, list | tuple) else [value]:
            words += [f"--{name.replace('_', '-')}", *([] if each is True else [str(each)])]
    return shlex.join(words)
