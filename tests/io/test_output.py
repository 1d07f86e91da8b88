import pandas as pd

from robmiss.io.output import to_csv, to_latex


def test_a_spreadsheet_takes_no_label_for_a_formula():
    table = pd.DataFrame({"label": ["=1+1", "@x", " -2+3", "plain"], "value": -1.5})
    assert to_csv(table).splitlines()[1:] == ["'=1+1,-1.5", "'@x,-1.5", "' -2+3,-1.5", "plain,-1.5"]


def test_latex_takes_no_label_for_a_command():
    latex = to_latex(pd.DataFrame({"a_b": [r"\input{x} & 5% $"]}))
    assert r"a\_b" in latex and r"\textbackslash{}input\{x\} \& 5\% \$" in latex
