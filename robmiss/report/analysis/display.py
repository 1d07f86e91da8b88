"""One method's estimates as a table for a notebook, or for a paper in LaTeX."""

from html import escape

import pandas as pd

from robmiss.io import latex
from robmiss.io.output import by_units, decimals, fixed_by_model, number, p_value

_ALIGN = "lrrrr"
_PAGE_CHARACTERS = 60  # in five columns, that fit the width of LaTeX's article class


def as_text(table: pd.DataFrame, alpha: float = 0.05) -> pd.DataFrame:
    """From a tidy table with `p` and `title`. The standard errors set the number of decimals."""
    table, rows = table[~fixed_by_model(table)], {}
    for _, alike in table.groupby(
        table["parameter"] if table["own_units"].any() else by_units(table.drop(columns="p"))
    ):
        places = decimals(alike)
        for row in alike.itertuples():
            numbers = row.estimate, row.se, row.ci_low, row.ci_high
            estimate, se, low, high = (number(float(each), places) for each in numbers)
            p = "" if pd.isna(row.p) else p_value(row.p)
            rows[row.Index] = row.title, estimate, se, f"{low} to {high}", p
    columns = ["", "estimate", "s.e.", f"{100 * (1 - alpha):g}% CI", "p"]
    return pd.DataFrame([rows[k] for k in table.index], columns=columns)


def to_html(table: pd.DataFrame, caption: str, notes: list[str]) -> str:
    def row(cells: object, tag: str) -> str:
        sides = ({"l": "left", "r": "right"}[each] for each in _ALIGN)
        pairs = zip(sides, cells, strict=True)  # type: ignore[call-overload]
        return "".join(f'<{tag} style="text-align:{k}">{escape(v)}</{tag}>' for k, v in pairs)

    body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in table.itertuples(index=False))
    head = f"<caption>{escape(caption)}</caption><thead><tr>{row(table.columns, 'th')}</tr></thead>"
    under = "".join(f"<p><small>{escape(note)}</small></p>" for note in notes)
    # A notebook would take text between dollar signs for mathematics.
    html = f"<table>{head}<tbody>{body}</tbody></table>{under}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def to_latex(table: pd.DataFrame, note: str, caption: str, label: str) -> str:
    body = list(map(latex.line, table.itertuples(index=False)))
    wide = sum(max(map(len, [name, *cells])) for name, cells in table.items()) > _PAGE_CHARACTERS
    return latex.paper_table(_ALIGN, [latex.line(table.columns)], body, note, caption, label, wide)
