"""Limits on size: far above real use, and checked before the work that they would make."""

MAX_BYTES = 4 * 2**30  # of a file, after decompression
MAX_ROWS = 50_000_000
MAX_COLUMNS = 500  # of a model matrix
MAX_CELLS = 1_000_000_000  # of a model matrix
MAX_FORMULA = 20_000  # characters
MAX_SUBGROUPS = 50

TOO_LARGE = f"It holds over {MAX_BYTES // 2**30} GiB, the limit. Keep fewer columns."
