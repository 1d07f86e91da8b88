"""Numbers stored with less than double precision are read as the decimals that they stand for."""

import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import robmiss
from robmiss.decimals import as_decimal
from robmiss.io.precision import HALF, SINGLE, restore_decimals, restore_sas_decimals
from tests.helpers import FILES, compare, load, save, warnings_of
from tests.io.writers import written

OPTIONS = {"na": 99.9, "above": 5.8, "methods": ["aipw"]}
REFERENCE = load("single_reference")
SINGLES = REFERENCE.astype("float32")
WIDENED = SINGLES.astype(float)


def assert_as_reference(data, formula="y ~ x + I(x > 0.13)", reference=REFERENCE, **options):
    options = OPTIONS | options
    table = compare(formula, data, **options)
    assert (table["status"] == "ok").all()
    pd.testing.assert_frame_equal(table, compare(formula, reference, **options), check_exact=True)


def test_a_stata_float_gives_what_its_text_gives(command):
    flags = ["y ~ x", "--na", "99.9", "--above", "5.8", "--method", "aipw", "--format", "csv"]
    run = command("fit", FILES / "single.dta", *flags)
    assert run.table()["estimate"].tolist() == pytest.approx([5.68072, 0.50218, 0.36135], abs=5e-6)
    assert run.out == command("fit", FILES / "single_reference.csv", *flags).out
    pd.testing.assert_frame_equal(
        robmiss.read_table(FILES / "single.dta"), REFERENCE, rtol=0, atol=0
    )


@pytest.mark.parametrize(
    "dtype",
    ["float32", "Float32", "float32[pyarrow]", "float16", pd.ArrowDtype(pa.float16())],
    ids=str,
)
def test_narrow_columns_of_a_dataframe(dtype):
    data = REFERENCE.astype("float16" if "half" in str(dtype) else "float32").astype(dtype)
    before = data.copy()
    assert_as_reference(data)
    pd.testing.assert_frame_equal(data, before)


def test_singles_inside_other_containers():
    assert_as_reference(SINGLES.astype(pd.SparseDtype("float32")))
    assert_as_reference(SINGLES.astype(object))
    assert_as_reference(WIDENED)
    encoded = pd.arrays.ArrowExtensionArray(pa.array(SINGLES["y"]).dictionary_encode())
    assert_as_reference(SINGLES.assign(y=encoded))


@pytest.mark.parametrize(
    ("data", "suffix"),
    [(SINGLES, suffix) for suffix in ("parquet", "feather", "dta")]
    + [(REFERENCE.astype("float16"), "feather")]
    + [(WIDENED, suffix) for suffix in ("parquet", "sav", "rds", "xlsx", "xpt")],
)
def test_files_of_singles_and_of_widened_singles(data, suffix, tmp_path):
    assert_as_reference(save(tmp_path, f"a.{suffix}", written(data, suffix)))


def test_widened_singles_as_r_writes_them_to_csv(tmp_path):
    assert_as_reference(save(tmp_path, "a.csv", WIDENED.to_csv(index=False, float_format="%.15g")))


@pytest.mark.parametrize(
    "values",
    [
        [5.800000190734863, 0.1],  # the second is no single
        [5.800000190734863, 1e300],
        100 + np.arange(5000) / 1024,
        [3000000.25, 0.5],
        [123456792.0, 16777215.0],
        [np.nan, np.inf],
        [],
    ],
)
def test_true_doubles_are_left_alone(values):
    column = pd.Series(values, dtype=float)
    restored, precision = restore_decimals(column)
    assert restored is column and precision is None


def test_the_decimals_are_those_that_numpy_prints():
    rng = np.random.default_rng(0)
    singles = (rng.normal(size=50_000) * 10.0 ** rng.integers(-8, 7, 50_000)).astype(np.float32)
    singles = np.append(singles, np.array([0, np.nan, np.inf, 1000, 0.001], np.float32))
    np.testing.assert_array_equal(SINGLE.decimals(singles), singles.astype(str).astype(float))
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    np.testing.assert_array_equal(HALF.decimals(halves).astype(np.float16), halves)
    assert HALF.decimals(np.array([5.8, 99.9, 0.13])).tolist() == [5.8, 99.9, 0.13]


@pytest.mark.parametrize("dtype", ["float32", "category"])
@pytest.mark.parametrize("level", [0.7, "0.7", np.float32(0.7), float(np.float32(0.7))], ids=repr)
def test_levels_of_arms_subgroups_and_visits(level, dtype):
    row = np.arange(len(REFERENCE))
    exact = REFERENCE.assign(dose=np.where(row % 2, 0.7, 0.1), site=np.where(row % 3, 1.1, 2.2))
    data = exact.astype("float32").astype({"dose": dtype, "site": dtype})
    options = {"treatment": "dose", "control": level, "by": "site"}
    assert_as_reference(data, "y ~ x + C(dose)", exact, **options)
    assert_as_reference(data.astype({"dose": "float32"}), "y ~ x + I(dose == 0.7)", exact)
    options = {"subject": "id", "time": "dose", "at": level}
    data, exact = (frame.assign(id=row // 2) for frame in (data, exact))
    assert_as_reference(data, "y ~ 1", exact, **options)


@pytest.mark.parametrize("number", [np.float32, lambda x: float(np.float32(x))])
def test_a_threshold_or_a_code_taken_from_the_column(number):
    table = compare("y ~ x", SINGLES, na=number(99.9), above=number(5.7), methods=["aipw"])
    assert table.equals(compare("y ~ x", REFERENCE, na=99.9, above=5.7, methods=["aipw"]))
    for exact in (5.7, 1 / 3, 100.0009765625, 1e300, 123456792):
        assert as_decimal(exact) == exact


def test_a_code_or_a_labelled_value_with_too_many_digits_for_a_single(tmp_path):
    data = pd.DataFrame({"y": np.array([1, 2, 99999999], np.float32)})
    labels = {"y": {99999999: "Refused"}}
    data.to_stata(path := tmp_path / "a.dta", write_index=False, value_labels=labels)
    for code in (99999999, "Refused"):
        assert robmiss.read_table(path, na=code)["y"].isna().tolist() == [False, False, True]


def without_last_bytes(values, length):
    cut = (struct.pack(">d", value)[:length].ljust(8, b"\0") for value in values)
    return np.array([struct.unpack(">d", raw)[0] for raw in cut])


@pytest.mark.parametrize("length", [3, 4, 5, 6, 7])
def test_sas_short_numerics(length):
    values = np.array([5.8, 99.9, -0.13, 8191, 0, np.nan, 0.001])
    stored = without_last_bytes(values, length)
    assert stored[0] < 5.8
    np.testing.assert_array_equal(restore_sas_decimals(stored, length, transport=False), values)
    np.testing.assert_array_equal(restore_sas_decimals(stored, length + 1, transport=True), values)


@pytest.mark.parametrize("length", [4, 5, 7])
def test_a_transport_file_with_a_short_numeric(length, tmp_path):
    raw = bytearray(written(REFERENCE[["y"]], "ssp"))
    raw[raw.index(b"NAMESTR HEADER") + 65] = length
    start = raw.index(b"OBS     HEADER") + 60
    rows = b"".join(raw[start + 8 * row :][:length] for row in range(len(REFERENCE)))
    path = save(tmp_path, "a.xpt", bytes(raw[:start]) + rows + b" " * (-len(rows) % 80))
    np.testing.assert_array_equal(robmiss.read_table(path)["y"], REFERENCE["y"])


@pytest.mark.parametrize("data", [REFERENCE, FILES / "single.dta", FILES / "single_reference.csv"])
def test_a_code_that_matches_nothing_gets_a_warning(data):
    assert "match" not in warnings_of("y ~ x", data, na=[99.9, "y=99.90"])
    assert "match" not in warnings_of("y ~ 1", data, na=[99.9, "x=7"])  # x is not used
    assert "code '99.99' matches no value" in warnings_of("y ~ x", data, na=[99.9, 99.99])
    assert "codes 'x=99.9' and 'gone' match" in warnings_of("y ~ x", data, na=["x=99.9", "gone"])


def test_read_table_warns_only_of_the_codes_that_it_never_met(tmp_path):
    path = save(tmp_path, "a.csv", "a,b\n1,NA\n-9,x\n3,gone\n")
    with pytest.warns(robmiss.RobmissWarning, match="code '-8' matches no value"):
        table = robmiss.read_table(path, na=["NA", "gone", -9.0, -8, ""])
    assert table.isna().sum().tolist() == [1, 2]
