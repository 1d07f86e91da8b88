"""From a request to each working model's terms, and to the columns that they use."""

from collections.abc import Mapping

import pandas as pd

from robmiss.data.columns import take_columns
from robmiss.data.formula import Vocabulary, aliases, for_each_outcome, split_formula, uses
from robmiss.data.matrices import bare_aliases, without_column
from robmiss.data.regression import has_offset
from robmiss.errors import FormulaError
from robmiss.inference.survey import SurveyDesign
from robmiss.io.table import Table
from robmiss.models.regression import REGRESSION
from robmiss.options import Request


def take_frame(
    table: Table,
    vocabulary: Vocabulary,
    models: dict[str, str],
    design: dict[str, str],
    others: Mapping[str, str],
) -> pd.DataFrame:
    """Each column that is used, under its alias, as numbers or as a factor.

    `others` gives the kinds of those that are neither terms nor of the design.
    """
    terms = " + ".join(models.values())
    bare, kinds = bare_aliases(terms), dict.fromkeys(design.values(), "factor")
    kinds |= {alias: "either" if alias in bare else "factor" for alias in aliases(terms)}
    numeric = [a for role, a in design.items() if SurveyDesign.COLUMNS.get(role) == "number"]
    numeric += [
        alias
        for alias, functions in uses(terms).items()
        if vocabulary.names[alias] in table.labels and functions - {"", "C"}
    ]
    if kinds.get(treatment := design.get("treatment", "")) == "either":
        kinds[treatment] = "arms"
    if kinds.get(cluster := design.get("cluster", "")) == "factor":
        kinds[cluster] = "id"
    kinds |= {**others, **dict.fromkeys(numeric, "number")}
    columns = take_columns(table, {vocabulary.names[alias]: kind for alias, kind in kinds.items()})
    return pd.DataFrame(dict(zip(kinds, columns.values(), strict=True)), copy=False)


def translate(request: Request, vocabulary: Vocabulary) -> tuple[str, dict[str, str]]:
    """The outcome, and the terms of each model and any regression, checked and in aliases."""
    left, right = split_formula(request.formula)
    if len(for_each_outcome(request.formula)) > 1:
        raise FormulaError("This takes one outcome. For several in one table, use robmiss.compare.")
    try:
        outcome, asked = vocabulary.outcome(left), vocabulary.terms(right)
        more = "" if request.auxiliary is None else f" + ({vocabulary.terms(request.auxiliary)})"
        models = dict.fromkeys(("outcome", "missingness"), terms := asked + more)
        if request.missingness is not None:
            models["missingness"] = vocabulary.terms(request.missingness) + more
        if request.assignment is not None:
            models["assignment"] = vocabulary.terms(request.assignment)
    except RecursionError:
        raise FormulaError("The formula is nested too deeply. Write it more simply.") from None
    if request.regression:
        models[REGRESSION] = asked
    elif has_offset(" ".join(models.values())):
        raise FormulaError("An offset is for a regression. Here, give it as an ordinary term.")
    if request.treatment is not None:
        treatment = vocabulary.alias(request.treatment)
        if treatment not in aliases(terms):
            raise FormulaError(f"Add the treatment {request.treatment!r} to the formula's terms.")
        if treatment in aliases(models.setdefault("assignment", without_column(terms, treatment))):
            raise FormulaError(
                f"assignment explains {request.treatment!r}, so it cannot contain it."
            )
    if set(aliases(outcome)) <= set(aliases(" ".join(models.values()))):
        raise FormulaError(
            f"The outcome {left!r} cannot also be a covariate; remove it from the terms."
        )
    return outcome, models
