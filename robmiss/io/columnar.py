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
    about, schema = file.metadata, file.schema_arrow
    chunks = [
        about.row_group(group).column(place)
        for group in range(about.num_row_groups)
        for place in range(about.num_columns)
    ]
    size = sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
    limits.check_size(size, about.num_rows)
    # A text is stored once however many rows have it, so only its lengths show its true size.
    texts = {
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY"
        and chunk.has_dictionary_page
        and (chunk.total_uncompressed_size * chunk.num_values > limits.MAX_BYTES)
    }
    found = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=sorted(texts)).read()
    for column in found.columns:
        if pa.types.is_dictionary(column.type):
            size += sum(map(_text_bytes, column.chunks))
    limits.check_size(size)
    return _table(found.cast(schema) if texts else found)


def _text_bytes(chunk: pa.DictionaryArray) -> int:
    if pa.types.is_primitive(chunk.dictionary.type):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def read_feather(raw: bytes, _: Reading) -> Table:
    if raw.startswith(b"\xff\xff\xff\xff"):
        found = pa.ipc.open_stream(raw).read_all()
    else:
        found = pyarrow.feather.read_table(pa.BufferReader(raw))
    limits.check_size(found.nbytes, found.num_rows)
    return _table(found)


def _table(found: pa.Table) -> Table:
    """A named index becomes a column. A damaged column is an error only if it is used."""
    unreadable = {}
    for place, (field, column) in enumerate(zip(found.schema, found.columns, strict=True)):
        try:
            column.validate(full=True)
        except pa.ArrowInvalid:
            unreadable[tidy_name(field.name)] = (
                f"Column {field.name!r} is damaged, or holds text that is not UTF-8. Save it again."
            )
            found = found.set_column(place, field, pa.nulls(len(column), field.type))
    frame = found.to_pandas()
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return Table(frame.reset_index(named).reset_index(drop=True), unreadable=unreadable)
