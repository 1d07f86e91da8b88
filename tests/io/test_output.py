import csv
import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robmiss.io.latex import to_latex
from robmiss.io.output import to_csv


def test_a_spreadsheet_takes_no_label_for_a_formula():
    table = pd.DataFrame({"label": ["=1+1", "@x", " -2+3", "plain"], "value": -1.5})
    assert to_csv(table).splitlines()[1:] == ["'=1+1,-1.5", "'@x,-1.5", "' -2+3,-1.5", "plain,-1.5"]


def test_latex_takes_no_label_for_a_command():
    latex = to_latex(pd.DataFrame({"a_b": [r"\input{x} & 5% $"]}))
    assert r"a\_b" in latex and r"\textbackslash{}input\{x\} \& 5\% \$" in latex


def parsed(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("label", ["a\r=1+1", "a\r\n=1+1", 'a"\r\n"b', "a\n", "a\r"])
def test_a_line_break_stays_inside_its_cell(label, dtype):
    table = pd.DataFrame({label: pd.Series([label, None], dtype=dtype), "value": [1, 2]})
    text = to_csv(table)
    assert parsed(text) == [[label, "value"], [label, "1"], ["", "2"]]
    assert text.endswith(",1\n,2\n")


@pytest.mark.parametrize(
    "label", ["=1+1", "\r=1+1", "\t=1+1", "  +1", "\n@x", "\tx", "\x01=1", "\ufeff=1", "＝1+1"]
)
def test_headers_and_cells_that_could_start_a_formula_are_marked_as_text(label):
    table = pd.DataFrame([[label, label]], columns=[label, label])
    assert parsed(to_csv(table)) == [[f"'{label}"] * 2] * 2


@given(st.lists(st.text('a=\r\n\t", ', min_size=1), min_size=1))
def test_any_labels_come_back_from_csv(labels):
    rows = parsed(to_csv(pd.DataFrame({"label": labels, "value": 1})))[1:]
    assert [row[0].removeprefix("'") for row in rows] == labels
    assert not any(row[0].lstrip().startswith("=") for row in rows)


def test_latex_has_no_control_characters():
    latex = to_latex(pd.DataFrame({"a\rb": ["c\r\r\x0c\x00d"]}))
    assert latex.splitlines()[2:5] == [r"a b \\", r"\midrule", r"c    d \\"]
