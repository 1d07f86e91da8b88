"""What reproduces an analysis: the checksum of its data, and the call."""

import hashlib
from collections.abc import Sequence
from dataclasses import fields

import pandas as pd

from robmiss import shell
from robmiss.analysis.analysis import Analysis
from robmiss.estimators.methods import usual_methods
from robmiss.estimators.tuning import Tuning
from robmiss.io.files import file_digest
from robmiss.options import option, speaking


def checksum(analysis: Analysis) -> str:
    table = analysis.prepared.table
    if table.path:
        return file_digest(table.path)
    text = table.frame.to_csv(lineterminator="\n")
    return hashlib.sha256(text.encode(errors="replace")).hexdigest() + " (as CSV)"


class _Name(str):
    """Stands for a variable in Python code, as `data` does."""

    def __repr__(self) -> str:
        return str(self)


def call(analysis: Analysis, page: str, terms: Sequence[str]) -> str:
    """What writes the page again: a shell command for a file, or Python for a DataFrame."""
    options, prepared = analysis.request.given(), analysis.prepared
    formula, table = options.pop("formula"), prepared.table
    tuning = {
        f.name: v for f in fields(Tuning) if (v := getattr(analysis.tuning, f.name)) != f.default
    }
    methods = [] if analysis.methods == usual_methods(analysis.request) else analysis.methods
    labels = table.frame.index if table.path is None else pd.Index(table.numbers())
    for name, sign in (("keep", -1), ("suspect", 1)):
        if name in options:
            ruled = prepared.sources[analysis.sample.overruled == sign]
            options[name] = labels[pd.unique(ruled)].tolist()
    if isinstance(options.get("decisions"), pd.DataFrame):
        options["decisions"] = _Name("review") if table.path is None else "REVIEW.csv"
    options = {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()}
    if table.path is None:
        words = [repr(formula), "data", repr(page), *(f"{k}={v!r}" for k, v in options.items())]
        if methods:
            words.append(f"methods={methods!r}")
        if tuning:
            settings = ", ".join(f"{k}={v!r}" for k, v in tuning.items())
            words.append(f"tuning=robmiss.Tuning({settings})")
        return f"robmiss.write_report({', '.join(words)})"
    command = "regress" if options.pop("regression", False) else "fit"
    if command == "regress":  # which has other defaults, and only one constant
        methods, options["max_weight"], tuning = analysis.methods, tuning.get("max_weight"), {}
    options |= {
        "method": methods,
        "tuning": [f"{k}={v}" for k, v in tuning.items()],
        "test": list(terms),
        "report": page,
    }
    file = table.name or str(table.path)
    start = shell.join(["robmiss", command, f"./{file}" if file.startswith("-") else file, formula])
    with speaking("command"):
        flags = [option(name, value) for name, value in options.items() if value not in ([], None)]
    return " ".join([start, *flags])
