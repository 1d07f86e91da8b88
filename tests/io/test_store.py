import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from robmiss.errors import CacheError
from robmiss.io import store

TABLE = pa.table({"value": np.linspace(0, 1, 5000)})


@pytest.mark.parametrize(
    "damage", [lambda raw: b"", lambda raw: raw[:-9], lambda raw: raw[:900] + b"x" + raw[901:]]
)
def test_damage_is_noticed_even_in_one_byte(damage, tmp_path):
    store.write(path := tmp_path / "a.parquet", [TABLE])
    assert store.read(path).equals(TABLE)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(CacheError, match=r"a\.parquet is damaged.*Delete"):
        store.read(path)


def test_another_format_version_is_not_misread(tmp_path):
    later = TABLE.replace_schema_metadata({"robmiss.format_version": "2"})
    pq.write_table(later, path := tmp_path / "a.parquet")
    with pytest.raises(CacheError, match="format version 2"):
        store.read(path)


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    def parts():
        yield TABLE[:10]
        raise OSError(28, "")

    store.write(path := tmp_path / "a.parquet", [TABLE])
    with pytest.raises(CacheError, match=r"a\.parquet: No space left on device\. Free"):
        store.write(path, parts())
    assert list(tmp_path.iterdir()) == [path] and store.read(path).equals(TABLE)
