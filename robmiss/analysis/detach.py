"""Cut a result's data loose from the caller's DataFrame."""

from copy import deepcopy
from dataclasses import replace

import pandas as pd

from robmiss.data.builder import FormulaBuilder
from robmiss.data.prepared import Prepared
from robmiss.inference.dataset import Dataset
from robmiss.inference.inference import Inference


def detached(prepared: Prepared, data: Dataset, inference: Inference) -> tuple[Prepared, Inference]:
    """Without the table's columns, and with copies of the arrays that could be views of them.

    `data` holds the screens and solutions that were found for it.
    """
    table = replace(prepared.table, frame=pd.DataFrame(index=prepared.table.frame.index))
    data = data._replace(sample=replace(data.sample))  # which leaves its cached arrays behind
    inputs = replace(prepared, table=table, data=data, covariates={}, design={})
    inference = replace(inference, estimates=())
    # The large arrays were made by robmiss, so nothing else can change them. Putting them in
    # deepcopy's memo, as copies of themselves, spares copying them.
    ours: list[object] = [data.sample.terms, data.stored, inference.by_name]
    ours += [each.influence for each in inference.by_name.values()]
    inputs, inference = deepcopy((inputs, inference), {id(each): each for each in ours})
    inputs.table.frame.index = inputs.table.frame.index.copy(deep=True)
    return inputs, inference


def with_covariates(inputs: Prepared) -> Prepared:
    """With the covariates' columns, which the figures need, made again from the sample's arrays."""
    covariates, columns = inputs.sample.covariates, {}
    assert isinstance(covariates.build, FormulaBuilder)
    levels = {
        covariates.build.names[alias]: each for alias, each in covariates.build.levels.items()
    }
    for name, values in covariates.values.items():
        column = pd.Series(values)
        if name in levels:
            column = pd.Series(
                pd.Categorical.from_codes(column.fillna(-1).astype(int), levels[name])
            )
        columns[name] = column
    return replace(inputs, covariates=columns)
