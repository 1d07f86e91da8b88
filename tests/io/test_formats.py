"""Files of statistical packages and archives: labels, encodings, and several tables in one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import robmiss
from robmiss.io import read
from robmiss.options import Reading
from tests.helpers import (
    BASE,
    FILES,
    assert_as_expected,
    assert_same,
    compare,
    load,
    run_r,
    save,
    warnings_of,
)
from tests.io.writers import WRITERS, written, zipped

AS_BASE = "labelled_age.dta region_na.dta micro_label.xpt bad_date.sav download.zip packed.csv.bz2"
CLASSICAL = {"methods": ["cc", "aipw"]}


@pytest.mark.parametrize("name", [*AS_BASE.split(), "frame.rds", "frame.feather"])
def test_as_base_and_without_a_warning(name):
    assert_as_expected(compare(BASE, FILES / name))
    assert warnings_of(BASE, FILES / name) == ""
    assert_as_expected(compare(BASE, robmiss.read_table(FILES / name)))


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_estimates(suffix, tmp_path):
    data = load("base").replace({"Örby": "NA" if suffix in ("dta", "sav", "rds") else "Orby"})
    assert_as_expected(compare(BASE, save(tmp_path, f"a.{suffix}", written(data, suffix))))


@pytest.mark.parametrize("name", ["none_label.dta", "labelled_ends.sav"])
def test_labels_do_not_change_an_outcome(name):
    found = compare(BASE, FILES / name, **CLASSICAL)
    assert_same(found, compare(BASE, FILES / "counts.csv", **CLASSICAL))
    assert found["estimate"]["aipw", "mu"] == pytest.approx(1.27438, abs=1e-5)


def with_labels(folder, labels, **options):
    data = load("base").assign(grade=np.arange(240.0) % 4 + 1)
    labels = {"grade": dict(enumerate(labels, 1))}
    pyreadstat.write_sav(data, folder / "a.sav", variable_value_labels=labels, **options)
    return data, folder / "a.sav"


@pytest.mark.parametrize(
    ("labels", "terms", "meant"),
    [
        (["None", ".", "NA", "-"], "grade", "C(grade)"),
        (["1. Low", "2. Fair", "3. Good", "4. Top"], "grade", "C(grade)"),
        (["Ward 1", "Ward 2", "Ward 3", "Ward 4"], "grade", "C(grade)"),
        (["1 year", "2 years", "3 years", "4 or more"], "grade", "grade"),
        (["Low", "Fair", "Good", "Top"], "grade + I(grade**2)", "grade + I(grade**2)"),
        (["Low", "Fair", "Good", "Top"], "I(grade == 'Top')", "I(grade == 4)"),
        (["1", "2", "3", "4"], "C(grade)", "C(grade)"),
    ],
)
def test_a_labelled_covariate_is_what_its_formula_or_values_say(labels, terms, meant, tmp_path):
    data, path = with_labels(tmp_path, labels)
    assert_same(
        *(compare(f"{BASE} + {t}", d, **CLASSICAL) for t, d in ((terms, path), (meant, data)))
    )


def test_a_label_that_says_missing_is_warned_of_until_declared(tmp_path):
    labels = ["Low", "Fair", "Good", "Refused"]
    _, path = with_labels(tmp_path, labels)
    assert "4 = 'Refused'" in (said := warnings_of("grade ~ age", path)) and "grade=4" in said
    assert robmiss.fit("grade ~ age", path, method="cc").params["mu"] == 2.5
    assert robmiss.fit("grade ~ age", path, method="cc", na="Refused").params["mu"] == 2
    _, path = with_labels(tmp_path, labels, missing_ranges={"grade": [4]})
    result = robmiss.fit("grade ~ age", path, method="cc")
    assert result.params["mu"] == 2 and "4 (as the file declares) in grade" in result.summary()


def test_labels_that_are_other_numbers_are_warned_of(tmp_path):
    _, path = with_labels(tmp_path, ["10", "20", "35", "70"])
    assert "labels are other numbers (1 = '10'" in warnings_of("grade ~ age", path)


@pytest.mark.parametrize("suffix", ["csv", "dta", "sav", "xpt", "rds"])
def test_a_bad_byte_spoils_only_its_own_column(suffix, tmp_path):
    data = load("base").assign(note=["plain", "plain", "qqzq"] + ["plain"] * 237)
    raw = data.to_csv(index=False).encode() if suffix == "csv" else written(data, suffix)
    path = save(tmp_path, f"a.{suffix}", raw.replace(b"qqzq", b"qq\xffq"))
    assert_as_expected(compare(BASE, path))
    assert "Örby" in set(robmiss.read_table(path)["clinic"])
    if suffix != "xpt":  # which declares no encoding, so that any byte may be right
        with pytest.raises(robmiss.DataError, match=r"(Row 3|Line 4) has a byte .* 'note'"):
            compare(f"{BASE} + note", path)


def test_an_impossible_date_is_refused_if_it_is_used():
    with pytest.raises(robmiss.DataError, match="'born' has an impossible date"):
        compare(f"{BASE} + born", FILES / "bad_date.sav")


@pytest.mark.parametrize("encoding", ["latin-1", "latin1", "ISO-8859-1", "cp1252", "windows_1252"])
@pytest.mark.parametrize("suffix", ["csv", "dta", "sav", "xpt"])
def test_encodings_have_the_same_names_in_every_format(suffix, encoding, tmp_path):
    data = pd.DataFrame({"x": [1.0, 2.0], "town": ["Qrby", "East"]})
    raw = data.to_csv(index=False).encode() if suffix == "csv" else written(data, suffix)
    path = save(tmp_path, f"a.{suffix}", raw.replace(b"Qrby", b"\xd6rby"))
    assert robmiss.read_table(path, encoding=encoding)["town"][0] == "Örby"
    with pytest.raises(robmiss.DataError, match="no encoding 'latin-99'"):
        robmiss.read_table(path, encoding="latin-99")


@pytest.mark.parametrize("towns", [["北京", "上海", "广州"], ["男", "女", "不详"]])
def test_gbk_is_recognised(towns, tmp_path):
    data = load("base").rename(columns={"age": "年龄"})
    data["clinic"] = data["clinic"].map(dict(zip(data["clinic"].unique(), towns, strict=True)))
    path = save(tmp_path, "a.csv", data.to_csv(index=False).encode("gbk"))
    assert_as_expected(compare(BASE.replace("age", "年龄"), path))
    assert set(robmiss.read_table(path)["clinic"]) == set(towns)


def test_the_members_of_a_transport_file():
    path = FILES / "two_members.xpt"
    assert_as_expected(compare(BASE, path))
    assert "FIRST, SECOND" in warnings_of(BASE, path)
    assert 0 < len(robmiss.read_table(path, sheet="second")) < 240
    with pytest.raises(robmiss.DataError, match="no data set 'third'"):
        robmiss.read_table(path, sheet="third")


def test_a_zip_of_several_tables_needs_a_choice(tmp_path):
    files = {name: (FILES / name).read_bytes() for name in ("base.csv", "too_few.csv")}
    path = save(tmp_path, "a.zip", zipped(files | {"__MACOSX/._base.csv": b"\0"}))
    with pytest.raises(robmiss.DataError, match=r"\(base.csv, too_few.csv\); name one with sheet"):
        compare(BASE, path)
    assert_as_expected(compare(BASE, path, sheet="base"))


def test_error_cells_are_warned_of_only_where_they_are_used(tmp_path):
    assert "errors such as #DIV/0! in column 'change'" in warnings_of(BASE, FILES / "errors.xls")
    load("base").assign(ratio="#DIV/0!").to_excel(tmp_path / "a.xlsx", startcol=2)
    assert warnings_of(BASE, tmp_path / "a.xlsx") == ""
    assert "#DIV/0!" not in warnings_of("age ~ bmi", FILES / "errors.xls")


R_WRITES = """
d <- read.csv("base.csv", stringsAsFactors = TRUE, encoding = "UTF-8")
write_sas(d, "a.sas7bdat")
write_sav(d, "a.zsav", compress = "zsav")
file.copy(system.file("examples", "iris.sas7bdat", package = "haven"), ".")
write.csv(iris, "iris.csv", row.names = FALSE)
d$id <- 1:240
d$day <- as.Date("2020-01-31") + 1:240
d$many <- as.list(1:240)
d$text <- as.character(c(NA, 2:240))
d$flag <- c(NA, rep(TRUE, 239))
d$change <- labelled_spss(replace(d$change, is.na(d$change), 999), c(Refused = 999), 999)
for (way in c("gzip", "bzip2", "xz")) saveRDS(d, paste0(way, ".rds"), compress = way)
saveRDS(tibble::as_tibble(d), "ascii.rds", ascii = TRUE, version = 2)
trap <- function() writeLines("ran", "ran.txt")
delayedAssign("promise", trap())
model <- lm(age ~ bmi, d)
save(trap, d, model, file = "a.RData")
save(d, promise, file = "promise.rda", eval.promises = FALSE)
save(d, iris, file = "two.rda")
saveRDS(1:2e9, "long.rds")
saveRDS(trap, "function.rds")
"""


def test_what_r_itself_writes(tmp_path, monkeypatch):
    load("base").to_csv(tmp_path / "base.csv", index=False)
    run_r(R_WRITES, "haven", folder=tmp_path)
    monkeypatch.chdir(tmp_path)
    for name in ("a.zsav", "gzip.rds", "bzip2.rds", "xz.rds", "ascii.rds", "a.RData"):
        assert_as_expected(compare(BASE, name))
    assert_as_expected(compare("change ~ age + bmi + C(clinic)", "a.sas7bdat"))
    first = robmiss.read_table("xz.rds").iloc[0]
    assert first["day"] == pd.Timestamp("2020-02-01") and first[["text", "flag"]].isna().all()
    from_sas, from_r = (
        robmiss.read_table(f"iris.{end}").iloc[:, :4] for end in ("sas7bdat", "csv")
    )
    np.testing.assert_allclose(from_sas, from_r)
    assert_as_expected(compare(BASE, "two.rda", sheet="d"))
    refusals = {
        "two.rda": "d, iris",
        "promise.rda": "only R reads",
        "long.rds": "50,000,000 rows",
        "function.rds": "no data frame",
    }
    for name, message in refusals.items():
        with pytest.raises(robmiss.DataError, match=message):
            robmiss.read_table(name)
    assert not (tmp_path / "ran.txt").exists()
    with pytest.raises(robmiss.DataError, match="'many' holds lists"):
        compare(f"{BASE} + many", "xz.rds")


def test_damaged_text_in_parquet_matters_only_if_used(tmp_path):
    load("base").assign(note="MARK").to_parquet(tmp_path / "a.parquet", compression=None)
    raw = (tmp_path / "a.parquet").read_bytes().replace(b"MARK", b"M\xffRK")
    path = save(tmp_path, "a.parquet", raw)
    assert_as_expected(compare(BASE, path))
    with pytest.raises(robmiss.DataError, match="'note' is damaged"):
        compare("change ~ note", path)


@pytest.mark.parametrize("flaw", [None, "late text", "late date", "bad byte"])
@pytest.mark.parametrize("form", ["dta", "strl", "sav", "row_compress", "compress"])
def test_a_file_read_in_parts_is_the_same_as_one_read_whole(tmp_path, monkeypatch, form, flaw):
    rng, late = np.random.default_rng(0), np.arange(101) > 70
    frame = pd.DataFrame(
        {
            "y": np.where(late, rng.normal(size=101), np.nan),
            "code": rng.integers(1, 3, 101),
            "site": np.where(late, "North", "none" if flaw == "late text" else "South"),
            "day": pd.date_range("2020-01-01", periods=101).where(late | (flaw != "late date")),
        }
    )
    path, labels = tmp_path / "data", {"code": {1: "one", 2: "two"}}
    if form in ("dta", "strl"):
        long = ["site"] if form == "strl" else []
        frame.to_stata(path, write_index=False, version=118, convert_strl=long, value_labels=labels)
    else:
        options = {"variable_value_labels": labels, "missing_ranges": {"site": ["none"]}}
        pyreadstat.write_sav(frame, path, **options, **({} if form == "sav" else {form: True}))
    if flaw == "bad byte":
        path.write_bytes(path.read_bytes().replace(b"North", b"N\xf6rth"))
    whole = read.load(path, Reading())
    monkeypatch.setattr(read, "_PART_BYTES", 100)
    monkeypatch.setattr(read, "cores", lambda: 3)
    shared = read.load(path, Reading())
    pd.testing.assert_frame_equal(shared.frame, whole.frame)
    assert replace(shared, frame=None) == replace(whole, frame=None)


def test_a_bad_byte_in_a_long_text_spoils_only_its_column(tmp_path):
    frame = pd.DataFrame({"y": np.arange(40.0), "bad": "North", "good": ["é日", "b"] * 20})
    path = tmp_path / "long.dta"
    frame.to_stata(path, write_index=False, version=118, convert_strl=["bad", "good"])
    path.write_bytes(path.read_bytes().replace(b"North", b"N\xf6rth"))
    with pytest.warns(robmiss.RobmissWarning, match="'bad' is a strL"):
        pd.testing.assert_frame_equal(robmiss.read_table(path)[["y", "good"]], frame[["y", "good"]])
    assert robmiss.fit("y ~ good", path, method="cc").params["mu"] == pytest.approx(19.5)
    with pytest.raises(robmiss.DataError, match="'bad' is a strL"):
        robmiss.fit("y ~ bad", path)
