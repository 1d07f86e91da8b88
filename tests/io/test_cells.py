"""Each column of text is judged by itself, and rows that are not data are left out."""

import numpy as np
import pandas as pd
import pytest

import robmiss
from tests.helpers import BASE, FILES, assert_as_expected, compare, load, save, warnings_of

TEXT = (FILES / "base.csv").read_text(encoding="utf-8")
HEADER, BODY = TEXT.split("\n", 1)
WIDE = {code: code + 0xFEE0 for code in b"0123456789.-"}
SPELLINGS = {
    "brackets": lambda y: f"({-y})" if y < 0 else str(y),
    "minus after": lambda y: f"{-y}-" if y < 0 else str(y),
    "full width": lambda y: str(y).translate(WIDE),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_ways_to_write_a_number(name, tmp_path):
    data = load("base")
    data["change"] = data["change"].map(SPELLINGS[name], na_action="ignore")
    assert_as_expected(compare(BASE, data))
    assert_as_expected(compare(BASE, save(tmp_path, "a.csv", data.to_csv())))


@pytest.mark.parametrize("labels", [["(1)", "(2)", "(7)"], ["0-", "15-", "65-"]])
def test_numbered_labels_are_no_negative_numbers(labels, tmp_path):
    data = load("base")
    data["clinic"] = data["clinic"].map(dict(zip(data["clinic"].unique(), labels, strict=True)))
    assert_as_expected(compare(BASE, save(tmp_path, "a.csv", data.to_csv())))


@pytest.mark.parametrize("unused", ["1,3", "1.5", "none"])
@pytest.mark.parametrize(
    ("sep", "mark"), [("\t", ","), (";", ","), (",", ","), ("\t", "."), (";", ".")]
)
def test_thousands_are_refused_whatever_other_columns_hold(sep, mark, unused, tmp_path):
    data = load("thousands").assign(reasons=unused)
    data["change"] = data["change"].map(
        lambda y: f"{y:,.0f}".replace(",", mark), na_action="ignore"
    )
    path = save(tmp_path, "a.csv", data.to_csv(sep=sep, index=False))
    with pytest.raises(robmiss.DataError, match=r"'change'.*could be 37 or 37000. Set decimal"):
        compare(BASE, path)
    found = robmiss.fit(BASE, path, method="aipw", decimal=".,"[mark == "."])
    assert found.params["mu"] == pytest.approx(41111.16, abs=0.01)


def test_three_decimals_are_warned_of_only_outside_csv(tmp_path):
    data = load("base").assign(bmi=lambda d: d["bmi"] + 0.001, unused="1,234")
    assert warnings_of(BASE, save(tmp_path, "a.csv", data.to_csv(float_format="%.3f"))) == ""
    data["bmi"] = data["bmi"].map("{:.3f}".format)
    path = save(tmp_path, "a.tsv", data.to_csv(sep="\t"))
    assert "could be 27.501 or 27501" in warnings_of(BASE, path)
    assert_as_expected(compare(BASE, path))


def test_none_among_counts_is_asked_about():
    path = FILES / "none_is_zero.csv"
    for data in (path, pd.read_csv(path, keep_default_na=False)):
        with pytest.raises(robmiss.DataError, match=r"'None'.*line|row.*with 0.*change=None"):
            compare(BASE, data)
    assert robmiss.fit(BASE, path, method="aipw", na="None").n_observed == 115


def footer(*statistics):
    data = load("base")
    rows = data.drop(columns="clinic").agg(list(statistics)).round(2)
    return pd.concat([data, rows.assign(clinic=[s.replace("count", "N") for s in statistics])])


NOT_DATA = {
    "units": (f"{HEADER}\nyears,kg/m2,,kg\n{BODY}", "line 2 "),
    "one unit": (f"{HEADER}\n,,,(kg)\n{BODY}", "line 2 "),
    "two files joined": (TEXT.replace("\n62,24.9", f"\n{HEADER}\n62,24.9", 1), "line 3,"),
    "totals": (TEXT + "Total,6000,,300\n", "line 242 "),
    "mean and SD": (TEXT + "Mean (all),50,,1\nSD,9,,2\n", "line 243 "),
    "bare totals": (TEXT + f"\n{load('base')['age'].sum()},,,\n", "line 243,"),
    "under a factor": (footer("count", "std", "min", "max").to_csv(index=False), "line 245 "),
    "maximum alone": (footer("max").to_csv(index=False), "line 242 "),
}


@pytest.mark.parametrize("name", [*NOT_DATA, "n_sd_rows.xlsx", "survey_export.csv"])
def test_rows_that_are_not_data_are_left_out_and_named(name, tmp_path):
    text, said = NOT_DATA.get(name, (None, "line 243 " if "xlsx" in name else "line 3 "))
    path = save(tmp_path, "a.csv", text) if text else FILES / name
    assert_as_expected(compare(BASE, path))
    assert said in warnings_of(BASE, path)
    assert "Left out: line" in robmiss.fit(BASE, path).summary()


def test_data_that_look_like_a_summary_or_a_header_stay(tmp_path):
    lettered = load("base").replace({"North": "N", "South": "SD"})
    assert lettered["clinic"].iloc[-1] == "N"
    assert_as_expected(compare(BASE, save(tmp_path, "a.csv", lettered.to_csv(index=False))))

    people = load("base").set_axis([f"P{k}" for k in range(239)] + ["Max"])
    path = save(tmp_path, "a.csv", people.to_csv(index_label="name"))
    assert_as_expected(compare(BASE, path))
    assert "so it was taken as data" in warnings_of(BASE, path)

    path = save(tmp_path, "a.csv", f"{HEADER}\nrefused,unknown,North,\n{BODY}")
    with pytest.raises(robmiss.DataError, match="line 2 has 'refused'"):
        compare(BASE, path)


def test_what_was_read_is_shown(command, tmp_path):
    data = load("zero_weights").fillna({"change": -99}).astype(object)
    data.loc[[0, 250], "bmi"] = "n.a."
    path, page = save(tmp_path, "a.csv", data.to_csv(index=False)), tmp_path / "a.html"
    options = ["--weights", "w", "--na", "-99", "--drop-incomplete", "--method", "aipw"]
    run = command("fit", path, BASE, *options, "--report", page)
    for words in (
        "Read 270 rows",
        "Left out: 30 rows of weight 0; 1 incomplete row.",
        "clinic: a factor with 3 levels",
        "bmi: numbers from",
        "Codes taken as missing:",
    ):
        assert words in run.err and words in page.read_text(encoding="utf-8")
    assert "'n.a.' (2) in bmi" in run.err and "'-99' (106) in change" in run.err


def test_text_from_the_file_stays_text(command, tmp_path):
    hostile = "=cmd|<script>alert(1)</script>"
    data = load("base").rename(columns={"change": hostile}).replace({"North": hostile})
    text = data.to_csv(index=False).replace("\n", "\nyears<b>,kg<i>,,\n", 1)
    path = save(tmp_path, "a.csv", text)
    page, listed = tmp_path / "a.html", tmp_path / "s.csv"
    options = ["--by", "clinic", "--method", "taipw", "--report", page, "--suspects", listed]
    assert command("fit", path, f"`{hostile}` ~ age", *options).code == 0
    html = page.read_text(encoding="utf-8")
    assert "<script>" not in html and "years<b>" not in html and "years&lt;b&gt;" in html
    suspects = pd.read_csv(listed)
    assert len(suspects) and not np.any(suspects["cause"].str.match("[=+@-]"))
    assert list(suspects.select_dtypes(exclude="number")) == ["cause"]


def test_a_subtotal_among_the_data_is_pointed_out(tmp_path):
    people = load("base").set_axis([f"P{k}" if k != 100 else "Subtotal" for k in range(240)])
    path = save(tmp_path, "a.csv", people.to_csv(index_label="name"))
    assert "1 row called 'Subtotal' (line 102)" in warnings_of(BASE, path)
