"""Limits on size: far above real use, and checked before the work that they would make."""

from robmiss.errors import DataError

MAX_BYTES = 4 * 2**30  # of a file, after decompression
MAX_ROWS = 50_000_000
MAX_FIELDS = 100_000  # columns of a file
MAX_LAYERS = 3  # of compression, one inside another
MAX_COLUMNS = 500  # of a model matrix
MAX_ENTRIES = 1_000_000_000  # of a model matrix
MAX_FORMULA = 20_000  # characters
MAX_SUBGROUPS = 50
MAX_ARMS = 12
MAX_VISITS = 30
CELL_BYTES = 8  # the least memory that a cell takes once it is read
# Past FREE_BYTES, a file may grow to MAX_GROWTH times its size. Real tables stay far below that.
FREE_BYTES, MAX_GROWTH = 2**29, 200

TOO_PACKED = (
    f"It unpacks to over {MAX_GROWTH} times its size, and may be too large for the limit of "
    f"{MAX_BYTES // 2**30} GiB. If it is a real table, save it as plain CSV."
)


def check_size(size: float, rows: int = 0, fields: int = 0) -> None:
    """`size` is in bytes."""
    if rows > MAX_ROWS:
        raise DataError(f"It has over {MAX_ROWS:,} rows, which is the limit. Take a sample.")
    if fields > MAX_FIELDS:
        raise DataError(f"It has over {MAX_FIELDS:,} columns, which is the limit. Keep fewer.")
    if size > MAX_BYTES:
        raise DataError(f"It holds over {MAX_BYTES // 2**30} GiB, the limit. Keep fewer columns.")
