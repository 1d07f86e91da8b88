"""All that an analysis's page shows, as plain tables and words that can be stored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa

from robmiss.io import store
from robmiss.io.files import replacing, write_text

_WORDS = "words.json"


@dataclass(frozen=True)
class Findings:
    """`words` holds JSON. `examine` says what is in both; a table that does not apply is absent."""

    words: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    def save(self, folder: Path) -> None:
        with replacing(folder) as partial:
            write_text(partial / _WORDS, json.dumps(self.words))
            for name, table in self.tables.items():
                rows = pa.Table.from_pandas(table, preserve_index=False)
                store.write(partial / f"{name}.parquet", [rows])

    @classmethod
    def load(cls, folder: Path) -> Self:
        tables = {file.stem: store.read(file).to_pandas() for file in folder.glob("*.parquet")}
        return cls(cls.words_in(folder), tables)

    @staticmethod
    def words_in(folder: Path) -> dict[str, Any]:
        return json.loads((folder / _WORDS).read_bytes())
