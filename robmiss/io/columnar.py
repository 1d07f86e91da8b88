"""Read Parquet and Feather files."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.feather
import pyarrow.parquet as pq

from robmiss.io import limits
from robmiss.io.table import Table, tidy_name
from robmiss.options import Reading


def read_parquet(raw: bytes, _: Reading) -> Table:
    file = pq.ParquetFile(pa.BufferReader(raw))
    metadata, schema = file.metadata, file.schema_arrow
    chunks = [
        metadata.row_group(group).column(place)
        for group in range(metadata.num_row_groups)
        for place in range(metadata.num_columns)
    ]
    size = sum(
        max(chunk.total_uncompressed_size, limits.CELL_BYTES * chunk.num_values) for chunk in chunks
    )
    limits.check_size(size, metadata.num_rows)
    # A dictionary stores each string once, however many rows have it. So a column that could be
    # huge is read in that form, and measured before it is expanded.
    texts = {
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY"
        and chunk.has_dictionary_page
        and (chunk.total_uncompressed_size * chunk.num_values > limits.MAX_BYTES)
    }
    table = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=sorted(texts)).read()
    for column in table.columns:
        if pa.types.is_dictionary(column.type):
            size += sum(map(_text_bytes, column.chunks))
    limits.check_size(size)
    return _table(table.cast(schema) if texts else table)


def _text_bytes(chunk: pa.DictionaryArray) -> int:
    if pa.types.is_primitive(chunk.dictionary.type):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def read_feather(raw: bytes, _: Reading) -> Table:
    if raw.startswith(b"\xff\xff\xff\xff"):
        table = pa.ipc.open_stream(raw).read_all()
    else:
        table = pyarrow.feather.read_table(pa.BufferReader(raw))
    limits.check_size(table.nbytes, table.num_rows)
    return _table(table)


def _table(table: pa.Table) -> Table:
    """A named index becomes a column. A damaged column is an error only if it is used."""
    unreadable = {}
    for position, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        try:
            column.validate(full=True)
        except pa.ArrowInvalid:
            unreadable[tidy_name(field.name)] = (
                f"Column {field.name!r} is damaged, or holds text that is not UTF-8. Save it again."
            )
            table = table.set_column(position, field, pa.nulls(len(column), field.type))
    for position, field in enumerate(table.schema):  # pandas has no form for these
        if pa.types.is_string_view(field.type):
            table = table.set_column(
                position, field.name, pa.array(table[position].to_pylist(), pa.string())
            )
    frame = table.to_pandas()
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return Table(frame.reset_index(named).reset_index(drop=True), unreadable=unreadable)
