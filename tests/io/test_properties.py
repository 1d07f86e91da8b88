"""Random tables come back as they were written, and damaged files give only our own errors."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import robmiss
from tests.helpers import save
from tests.io.writers import DIALECTS, PACKERS, WRITERS, as_text, written

LABELS = [
    "North",
    "New York",
    "a, b",
    "x;y",
    "None",
    'a "b"',
    "@home",
    "Örby",
    "Zürich",
    "Göteborg",
]


def random_table(rng, suffix):
    rows = rng.integers(12, 60)
    labels = LABELS[:7] if suffix == "por" else LABELS  # its characters are few
    makers = [
        lambda: rng.integers(-50, 5000, rows).astype(float),
        lambda: np.round(rng.normal(size=rows) * 10.0 ** rng.integers(6), rng.choice([1, 2, 5])),
        lambda: rng.normal(size=rows) * 10.0 ** rng.integers(-12, 12),
        lambda: rng.choice(labels, rows),
    ]
    data = pd.DataFrame({f"V{k}": makers[rng.integers(4)]() for k in range(rng.integers(2, 6))})
    data = data.mask(rng.random(data.shape) < 0.15)
    return data.assign(ID=np.arange(rows) + 1.0)


def random_file(rng, suffix):
    data = random_table(rng, suffix)
    dialect = {key: choices[rng.integers(len(choices))] for key, choices in DIALECTS.items()}
    raw = as_text(data, **dialect) if suffix == "csv" else written(data, suffix)
    packing = rng.choice(list(PACKERS)) if rng.random() < 0.4 else ""
    return data, f"a.{suffix}{packing}", PACKERS[packing](f"a.{suffix}", raw)


@pytest.mark.parametrize("suffix", ["csv", *WRITERS])
def test_random_tables_come_back(suffix, tmp_path):
    for seed in range(120 if suffix == "csv" else 6):
        data, name, raw = random_file(np.random.default_rng([seed, *suffix.encode()]), suffix)
        found = robmiss.read_table(save(tmp_path, name, raw))
        assert list(found) == list(data)
        for column in data:
            if data[column].dtype == float:
                np.testing.assert_allclose(found[column], data[column], rtol=1e-12)
            else:
                assert found[column].fillna("").tolist() == data[column].fillna("").tolist()


def damaged(rng, raw):
    raw, at = bytearray(raw), rng.integers(len(raw))
    match rng.integers(4):
        case 0:
            del raw[at:]
        case 1:
            del raw[at : at + rng.integers(1, 40)]
        case 2:
            raw[at : at + 4] = rng.choice(
                [b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", b"\xff\xff\xff\xff"]
            )
        case 3:
            for place in rng.integers(len(raw), size=rng.integers(1, 12)):
                raw[place] = rng.integers(256)
    return bytes(raw)


@pytest.mark.parametrize("suffix", ["csv", *WRITERS])
def test_damaged_files_give_only_our_errors(suffix, tmp_path):
    refused = 0
    for seed in range(3):
        rng = np.random.default_rng([seed, *suffix.encode()])
        _, name, raw = random_file(rng, suffix)
        for _ in range(8):
            path = save(tmp_path, name, damaged(rng, raw))
            try:
                robmiss.read_table(path)
            except robmiss.DataError as error:
                assert name in str(error)
                refused += 1
            else:
                with suppress(robmiss.RobmissError):
                    robmiss.fit("ID ~ V0", path, method="cc", drop_incomplete=True)
    assert refused
