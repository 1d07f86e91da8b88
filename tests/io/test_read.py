"""A file as people save it gives the numbers of the clean one, or a message with the remedy."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import robmiss
from tests.helpers import BASE, FILES, assert_as_expected, compare, load, save

TEXT = (FILES / "base.csv").read_text(encoding="utf-8")
HEADER, *LINES = TEXT.splitlines()


def as_csv(**options):
    return load("base").to_csv(index=False, **options)


SAVED = {
    "bom.csv": TEXT.encode("utf-8-sig"),
    "cp1252.csv": TEXT.encode("cp1252"),
    "utf16be.csv": TEXT.encode("utf-16-be"),
    "windows.csv": TEXT.replace("\n", "\r\n"),
    "old_mac.csv": TEXT.replace("\n", "\r"),
    "tabs.tsv": as_csv(sep="\t"),
    "bars.txt": as_csv(sep="|", na_rep="NULL"),
    "spaces.txt": as_csv(sep=" ", na_rep="NA"),
    "decimal_commas.csv": as_csv(sep=";", decimal=","),
    "quoted_decimal_commas.csv": as_csv(decimal=","),
    "declared.csv": "sep=;\n" + as_csv(sep=";"),
    "title.csv": "Follow-up, wave 2\n\n" + TEXT,
    "comments.csv": "# exported, by hand, today, twice\n" + TEXT,
    "footnote.csv": TEXT + "\nSource: the clinic's records\n",
    "empty_rows.csv": TEXT.replace("\n", "\n,,,\n\n"),
    "padded.csv": TEXT.replace(",", " , "),
    "minus_sign.csv": TEXT.replace("-", "−"),
    "capitals.csv": "\n".join([HEADER.upper(), *LINES]),
    "write.table.txt": load("base").to_csv(sep=" ", na_rep="NA", index_label=False),
    "index.csv": load("base").to_csv(),
    "packed.csv.gz": gzip.compress(TEXT.encode()),
    **{f"na{k}.csv": as_csv(na_rep=na) for k, na in enumerate(["#N/A", "n.a.", "-", "?", "None"])},
}


@pytest.mark.parametrize("name", SAVED)
def test_text_as_people_save_it(name, tmp_path):
    path = save(tmp_path, name, SAVED[name])
    assert_as_expected(compare(BASE, path))
    assert set(robmiss.read_table(path).rename(columns=str.lower)["clinic"]) == set(
        load("base")["clinic"]
    )


WRITERS = {
    "a.xlsx": lambda data, path: data.to_excel(path, startrow=2, startcol=1, index=False),
    "a.parquet": lambda data, path: data.set_index("age").to_parquet(path),
    "a.dta": lambda data, path: data.astype({"clinic": "category"}).to_stata(path, version=118),
    "a.sav": pyreadstat.write_sav,
    "a.xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_formats(name, tmp_path):
    WRITERS[name](load("base"), tmp_path / name)
    assert_as_expected(compare(BASE, tmp_path / name))


@pytest.mark.parametrize("name", [*WRITERS, "a.sas7bdat"])
def test_a_cut_off_file_is_refused(name, tmp_path):
    WRITERS.get(name, pyreadstat.write_xport)(load("base"), path := tmp_path / name)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(robmiss.DataError, match=f"Cannot read .*{name}"):
        compare(BASE, path)


FRAMES = {
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda data: data.astype(object).where(data.notna(), None),
    "numbers as text": lambda data: data.astype("string"),
    "unused level": lambda data: data.assign(
        clinic=pd.Categorical(data["clinic"], ["none", *data["clinic"].unique()])
    ),
    "repeated index": lambda data: data.set_axis([7] * len(data)),
    "multi-index": lambda data: data.set_index([data.index % 3, data.index[::-1]]),
}


@pytest.mark.parametrize("name", FRAMES)
def test_any_dtypes_and_any_index(name):
    data = FRAMES[name](load("base"))
    before = data.copy()
    assert_as_expected(compare(BASE, data))
    result = robmiss.fit(BASE, data)
    assert result.weights.index.equals(data.index)
    assert result.influence.index.equals(data.index)
    pd.testing.assert_frame_equal(data, before)


REFUSED = {
    "empty": ("", "is empty"),
    "header only": (HEADER, "no rows"),
    "no header": ("\n".join(LINES), "no header"),
    "binary": (bytes(range(256)), "not a text file"),
    "stray byte": (TEXT.encode().replace(b"North", b"N\xf6rth", 1), "Line 3 .* not utf-8"),
    "spaces with gaps": (as_csv(sep=" "), "spaces cannot show"),
    "1,234 beside 0.5": ("age;bmi;clinic;change\n" + "50;25.5;North;1,234\n" * 20, "Set decimal"),
    "1.234 beside 0,5": ("age|bmi|clinic|change\n" + "50|25,5|North|1.234\n" * 20, "Set decimal"),
    "extra cell": (TEXT + "50,25,North,1,9\n", "Line 242 has 5 cells"),
    "stray quote": (TEXT.replace("North", '"North', 1), "close its quote"),
    "stray word": (
        TEXT + "50,high,North,1\n",
        "'bmi' should hold numbers, but line 242 has 'high'",
    ),
    "infinite": (TEXT + "50,25,North,inf\n", "infinite value .line 242"),
    "repeated name": ("\n".join([f"{HEADER},bmi", *(f"{x},1" for x in LINES)]), "2 columns are"),
    "damaged gzip": (gzip.compress(TEXT.encode())[:300], "compression is damaged"),
    "1.234": ("age;bmi;clinic;change\n" + "50;25;North;1.234\n" * 20, "Set decimal"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_is_refused_with_its_place(name, tmp_path):
    content, message = REFUSED[name]
    with pytest.raises(robmiss.DataError, match=message):
        compare(BASE, save(tmp_path, "data.csv", content))


@pytest.mark.parametrize(
    ("slip", "message"), [("north", "has both"), ("Nroth", r"'Nroth' .line 3")]
)
def test_a_slip_in_a_label_does_not_become_a_level_unnoticed(slip, message, tmp_path):
    with pytest.warns(robmiss.RobmissWarning, match=message):
        robmiss.fit(BASE, save(tmp_path, "a.csv", TEXT.replace("North", slip, 1)))


def test_options_settle_what_is_ambiguous(tmp_path):
    path = save(tmp_path, "a.csv", "x;y\n1.234;-99\n-99;3\n")
    assert robmiss.read_table(path, decimal=",")["x"][0] == 1234
    table = robmiss.read_table(path, decimal=".", na=["y=-99"])
    np.testing.assert_array_equal(table, [[1.234, np.nan], [-99, 3]])

    with pd.ExcelWriter(book := tmp_path / "a.xlsx") as writer:
        load("too_few").to_excel(writer, sheet_name="pilot")
        load("base").to_excel(writer, sheet_name="main")
    with pytest.raises(robmiss.DataError, match=r"pilot, main.*set sheet"):
        compare(BASE, book)
    assert_as_expected(compare(BASE, book, sheet="main"))


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_spreadsheets_own_numbers_are_never_ambiguous(decimal, tmp_path):
    pd.DataFrame({"x": [1.234, 5], "y": ["0,5", "2"]}).to_excel(tmp_path / "a.xlsx", index=False)
    table = robmiss.read_table(tmp_path / "a.xlsx", decimal=decimal)
    np.testing.assert_array_equal(table, [[1.234, 0.5], [5, 2]])


@pytest.mark.parametrize(("cell", "message"), [("=1+1", "never calculated"), ("#REF!", "errors")])
def test_broken_cells_are_not_silently_missing(cell, message, tmp_path):
    pd.DataFrame({"x": [1, 2], "y": [3, cell]}).to_excel(tmp_path / "a.xlsx")
    with pytest.warns(robmiss.RobmissWarning, match=message):
        robmiss.read_table(tmp_path / "a.xlsx")


def test_labels_that_are_one_number_are_not_silently_one_level(tmp_path):
    data = load("base").assign(ward=["1.1", "1.10", "1.2"] * 80)
    with pytest.warns(robmiss.RobmissWarning, match="in two ways"):
        robmiss.fit(BASE, save(tmp_path, "a.csv", data.to_csv()), by="ward")


@pytest.mark.parametrize("na", [np.int64(-99), ["Change = -99"], {"change": [-99]}])
def test_ways_to_declare_a_code(na):
    data = load("missing_code").convert_dtypes(dtype_backend="pyarrow")
    assert_as_expected(compare(BASE, data, na=na))
    with pytest.raises(robmiss.DataError, match="Did you mean 'change'"):
        compare(BASE, data, na="chnage=-99")


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(5 * 2**30)
    with pytest.raises(robmiss.DataError, match="4 GiB"):
        robmiss.read_table(path)
    path.unlink()
