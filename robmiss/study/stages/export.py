"""Write every replicate's estimates as CSV."""

import pyarrow as pa
from pyarrow import csv

from robmiss.io import store
from robmiss.io.files import replacing
from robmiss.io.output import as_plain_text
from robmiss.study.stages.task import Task


def export(task: Task) -> None:
    """By pyarrow and a scenario at a time, since there may be millions of rows."""
    with replacing(task.output) as partial, partial.open("wb") as file:
        for place, part in enumerate(store.read_parts(task.input("estimates"))):
            safe = pa.table(list(map(_spreadsheet_safe, part.columns)), part.column_names)
            csv.write_csv(safe, file, csv.WriteOptions(include_header=place == 0))


def _spreadsheet_safe(column: pa.ChunkedArray) -> pa.Array:
    values = column.combine_chunks()
    if not pa.types.is_string(values.type):
        return values
    coded = values.dictionary_encode()
    texts = pa.array(map(as_plain_text, coded.dictionary.to_pylist()), pa.string())
    return texts.take(coded.indices)
