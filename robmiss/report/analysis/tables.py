"""The tables of an analysis's page, by the names that a result gives them."""

import re
from collections.abc import Collection
from itertools import count

import pandas as pd

from robmiss.analysis.findings import Findings

_NAMES = {"titled": "estimates", "also": "worth_a_look", "with_and_without": "both_answers"}
_NAMES |= {"visit_means": "means", "visit_effects": "effects", "departures": "sensitivity"}
_NAMES |= {"grid": "tipping_grid", "shifts": "shift", "patterns": "gaps", "sizes": "weights"}
_NAMES |= {"tests": "robust_against_classical", "constants": "tuning"}
_ONLY_DRAWN = {"tidy", "rows", "screened", "propensities"}


def tables_by_name(findings: Findings) -> dict[str, pd.DataFrame]:
    """A working model's is named after its title, as "outcome_model"."""
    names = dict(_NAMES)
    for place, (title, _) in enumerate(findings.words["models"]):
        names[f"model-{place}"] = numbered(
            title.partition(":")[0].partition(",")[0], names.values()
        )
    for place in range(len(findings.words["questions"])):
        names[f"joint-{place}"] = numbered("joint test", names.values())
    return {names.get(k, k): table for k, table in findings.tables.items() if k not in _ONLY_DRAWN}


def numbered(title: str, taken: Collection[str]) -> str:
    """As a name, with a number from the second of its kind on."""
    name = re.sub(r"\W+", "_", title.lower())
    return next(k for n in count(1) if (k := name if n == 1 else f"{name}_{n}") not in taken)
