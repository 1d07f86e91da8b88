"""A trial's further columns: each subject's rule for leaving, and time-varying covariates."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from robmiss.data import incomplete
from robmiss.data.formula import Vocabulary, aliases
from robmiss.data.matrices import Evaluator, terms_in
from robmiss.data.visits import ROWS_A_COEFFICIENT
from robmiss.errors import ConfigError, DataError, suggest
from robmiss.io.cells import label
from robmiss.io.table import Table, column_named
from robmiss.models.terms import Terms, independent_columns
from robmiss.numerics.arrays import Codes, Matrix
from robmiss.options import BY_SUBJECT, MAR, RULES, Request, option

_SHORT = {"j2r": 1, "jr": 1, "jtr": 1, "cr": 2, "cir": 3, "copy_increments_in_reference": 3}


def rule_alias(request: Request, table: Table, vocabulary: Vocabulary) -> str | None:
    """Of the column that has each subject's rule, if one is named."""
    if request.dropout is None or request.rule != BY_SUBJECT:
        return None
    if column_named(request.dropout, table.names) is None:
        raise ConfigError(
            f"{option('dropout')} is a rule or a column, and {request.dropout!r} is neither. "
            f"{suggest(request.dropout, [*RULES, *table.names])}"
        )
    return vocabulary.alias(request.dropout)


def rules_in(column: pd.Series, name: str) -> Codes:
    """Each row's place in RULES. A blank is MAR."""
    known, factor = {rule: code for code, rule in enumerate(RULES)} | _SHORT, pd.Categorical(column)
    keys = [re.sub(r"[\s-]+", "_", label(level).casefold()) for level in factor.categories]
    for key, level in zip(keys, factor.categories, strict=True):
        if key not in known:
            raise DataError(
                f"{name!r} has the rule {label(level)!r}. Use {', '.join(RULES)}, or leave it "
                "blank."
            )
    return np.array([*(known[key] for key in keys), known[MAR]])[factor.codes]


def changing_terms(
    frame: pd.DataFrame, subject: str, models: dict[str, str], constant: Collection[str]
) -> tuple[dict[str, str], str]:
    """The models without the terms that change within a subject, and those terms.

    The columns that must be `constant` are left, to be refused later.
    """
    candidates = [alias for alias in aliases(models["outcome"]) if alias not in constant]
    values = frame[candidates].groupby(frame[subject], observed=True).nunique()
    if not (changing := {alias for alias in candidates if values[alias].max() > 1}):
        return models, ""

    def those(code: str, change: bool) -> str:
        return " + ".join(k for k in terms_in(code) if bool(changing & {*aliases(k)}) == change)

    return {role: those(code, False) for role, code in models.items()}, those(
        models["outcome"], True
    )


def changing_columns(code: str, frame: pd.DataFrame, vocabulary: Vocabulary, table: Table) -> Terms:
    """Those terms' model columns for each of the table's rows, with NaN where any is missing."""
    used = frame[aliases(code)]
    evaluator = Evaluator(incomplete.filled(used, list(used)), vocabulary, table.places)
    terms, spec = evaluator.terms(code)
    for term, places in spec.term_indices.items():
        lacking = used[aliases(str(term))].isna().any(axis=1).to_numpy()
        terms.x[np.ix_(places, lacking)] = np.nan
    return Terms(terms.x[1:], terms.names[1:])


def by_visit(columns: Matrix, sources: Codes, x: Matrix, outcomes: Matrix) -> Matrix:
    """As a `Sample` holds them. A column is blanked at a visit where it has too little to say."""
    padded = np.hstack([columns, np.full((len(columns), 1), np.nan)])
    blocks, known = padded[:, sources].swapaxes(0, 1), x
    for block, y in zip(blocks, outcomes, strict=True):
        known = np.vstack([known, np.nan_to_num(y)])
        for values in block:
            rows = ~np.isnan(values) & ~np.isnan(outcomes[-1])
            whole = np.vstack([known, np.nan_to_num(values)])
            enough = rows.sum() >= ROWS_A_COEFFICIENT * len(whole)
            if enough and len(known) in independent_columns(whole, rows):
                known = whole
            else:
                values[:] = np.nan
    return np.concatenate(blocks)
