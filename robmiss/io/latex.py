"""Tables for LaTeX, in which users' text stays text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

_ESCAPES = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "†": r"$^\dagger$",
}
# pdfLaTeX knows none of these as text.
_MATHS = {"−": "-", "×": r"\times", "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≈": r"\approx"}
_MATHS |= {"²": "^2", "₁": "_1", "₂": "_2", "₃": "_3", "·": r"\cdot", "∞": r"\infty"}
for _letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].replace("LAMDA", "LAMBDA")
    _MATHS[_letter] = "\\" + (_name.lower() if _letter.islower() else _name.title())
_ESCAPES |= {char: f"${maths}$" for char, maths in _MATHS.items()}
# TeX takes a carriage return as the end of a line, and rejects most other control characters.
_ESCAPES |= dict.fromkeys(map(chr, [*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029]), " ")
_PAGE_LINES = 40  # a table with more is a longtable, which can run over pages
_PAGE_COLUMNS = 5  # a table with more is set small, to fit a page's width
_NUMBER_AS_TEXT = re.compile(r"[−–\d][−–\d.,e+()† -]*")  # such as "0.12 (0.01)"


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(char, char) for char in text)


def line(cells: Iterable[object]) -> str:
    """A table's row, with any numbers to three decimals."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "--" if pd.isna(value) else f"${value:.3f}$"
        return escaped(str(value))

    return " & ".join(map(cell, cells)) + r" \\"


def tabular(align: str, head: Sequence[str], body: Sequence[str]) -> list[str]:
    """The lines of one, with booktabs' rules."""
    rows = [r"\toprule", *head, r"\midrule", *body, r"\bottomrule"]
    return [rf"\begin{{tabular}}{{{align}}}", *rows, r"\end{tabular}"]


def paper_table(
    align: str,
    head: Sequence[str],
    body: Sequence[str],
    note: str,
    caption: str,
    name: str,
    wide: bool = False,
) -> str:
    """With a `note` under it. A `caption` gives it the label tab:NAME, and a short one a float.

    It is set small if it has many columns, or is `wide`.
    """
    title = [rf"\caption{{{escaped(caption)}}}\label{{tab:{name}}}"] * bool(caption)
    under = rf"\par\smallskip{{\footnotesize {escaped(note)}\par}}"
    if len(body) > _PAGE_LINES:
        top = [r"\toprule", *head, r"\midrule"]
        lines = [rf"\begin{{longtable}}{{{align}}}", *(rf"{each} \\" for each in title)]
        lines += [*top, r"\endfirsthead", *top, r"\endhead", *body, r"\bottomrule"]
        lines += [r"\end{longtable}", under]
    else:
        lines = [*tabular(align, head, body), under]
    if wide or len(align) > _PAGE_COLUMNS:
        lines = [r"\begingroup\scriptsize\setlength{\tabcolsep}{3pt}", *lines, r"\endgroup"]
    if caption and len(body) <= _PAGE_LINES:
        lines = [r"\begin{table}", r"\centering", *title, *lines, r"\end{table}"]
    return "\n".join([*lines, ""])


def holds_numbers(table: pd.DataFrame) -> list[bool]:
    """For each column, whether it does: as such, or as text."""
    return [
        pd.api.types.is_numeric_dtype(column)
        or all(_NUMBER_AS_TEXT.fullmatch(str(value)) for value in column)
        for _, column in table.items()
    ]


def to_latex(table: pd.DataFrame) -> str:
    align = "".join("r" if numbers else "l" for numbers in holds_numbers(table))
    body = list(map(line, table.itertuples(index=False)))
    return "\n".join([*tabular(align, [line(table.columns)], body), ""])
