"""One data set's page: the same for the API, the command and the workflow."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from robmiss.analysis.findings import Findings
from robmiss.estimators.methods import CANNOT, spelt_out
from robmiss.io.output import decimals_for, fixed_by_model, most_effective
from robmiss.report.analysis import figures as draw
from robmiss.report.analysis import shapes
from robmiss.report.analysis.tables import numbered
from robmiss.report.page import write_page
from robmiss.report.style import house_style, render, short
from robmiss.report.tidy_tables import coefficient_table, side_by_side

Figures = Iterator[tuple[str, Figure]]  # each with its caption
_CONSTANTS = {"c_mu": "cμ", "c_sigma": "cσ"}
# Limits that keep the page readable and small.
_MOST_FORESTS, _MOST_TERMS, _MOST_SUSPECTS, _MOST_PANELS = 24, 25, 1000, 12
_MOST_SLOPES = 4 * _MOST_PANELS
_SPELT_OUT = {"OR": spelt_out("or")}
_THINNED = " Where rows are many, only a sample of them is drawn."


def write_analysis_page(findings: Findings, path: Path, moved: pd.DataFrame | None = None) -> None:
    """`moved` is the table of any contamination experiment."""
    with house_style():
        figures = {
            kind: [(text, render(each, "svg")) for text, each in draw_all(findings)]
            for kind, draw_all in _KINDS.items()
        }
    tables, regression = dict(findings.tables), findings.words["regression"]
    titles = {"label": "index label", "effect": "effect on μ", "effect_sigma": "effect on σ"}
    if regression:
        tables["estimates"] = coefficient_table(tables["tidy"]).replace({"method": _SPELT_OUT})
        titles["effect"] = "largest effect, in s.e."
        titles |= {k: k[len("effect[") : -1] for k in tables.get("on_coefficients", ()) if "[" in k}
    else:
        tables["estimates"] = _estimates(
            tables["tidy"], findings.words["effect"], findings.words["arms"]
        )
    for name in tables.keys() & {"suspects", "also", "audit", "on_coefficients"}:
        largest = most_effective(tables[name], _MOST_SUSPECTS)
        recorded = largest["value"].map("{:.10g}".format)  # in full, to be found in the file
        tables[f"{name}_shown"] = (
            largest.astype({"line": str}).assign(value=recorded).rename(columns=titles)
        )
    words = {**findings.words, "row_decimals": _decimals(tables["estimates"], findings)}
    write_page(path, "analysis.html", **words, tables=tables, figures=figures, moved=moved)


def _decimals(estimates: pd.DataFrame, findings: Findings) -> list[int]:
    """For each row. A total is on another scale than the rest."""
    rows = estimates.reindex(columns=["of", "s.e."]).to_numpy()
    usual = findings.words["decimals"]
    return [decimals_for(se) if of == "total" else usual for of, se in rows]


def figures_by_name(findings: Findings, wanted: str | None = None) -> dict[str, Figure]:
    """All of them; or if one is `wanted`, those of its kind, laid out for use outside a page."""
    figures: dict[str, Figure] = {}
    with house_style():
        for kind, draw_all in _KINDS.items():
            for caption, figure in (
                draw_all(findings) if str(wanted or kind).startswith(kind) else ()
            ):
                figure.set_label(caption)
                figures[numbered(kind, figures)] = figure
        if wanted in figures:
            figures[wanted].draw_without_rendering()  # while its labels are still plain text
    return figures


def _estimates(tidy: pd.DataFrame, effect: str, arms: Sequence[str]) -> pd.DataFrame:
    """With no numbers for an effect that the model fixes."""
    numbers = tidy.select_dtypes(float).columns
    tidy = tidy.assign(**tidy[numbers].mask(fixed_by_model(tidy), axis=0))
    table = side_by_side(tidy, effect).replace({"method": _SPELT_OUT})
    if arms and "for" in table:
        of_an_arm = (", " + table["for"]).str.endswith(tuple(f", {arm}" for arm in arms))
        titled = ("effect, " + table["for"]).str.replace(", (difference|contrast)$", "", regex=True)
        table["for"] = table["for"].where(of_an_arm, titled)
    return table


def _screen(findings: Findings) -> Figures:
    if (rows := findings.tables.get("screened")) is None or rows.empty:
        return
    outcome = "outcome, at any visit" if findings.words["visits"] else findings.words["outcome"]
    yield (
        "Each outcome against its prediction from the covariates. Labels are line numbers."
        + (_THINNED if findings.words["thinned"] else ""),
        draw.suspects_against_expected(rows, outcome),
    )
    yield (
        "A normal quantile plot of the residuals. A real tail may bend far from the line, but it "
        "does so smoothly. Errors break away from it.",
        draw.suspects_in_the_tails(rows),
    )


def _distributions(findings: Findings) -> Figures:
    if (table := findings.tables.get("distributions")) is None:
        return
    method, outcome = spelt_out(findings.words["general"]), findings.words["outcome"]
    for group, rows in islice(table.groupby("group", sort=False), _MOST_PANELS):
        caption = f"The distribution function as estimated by {method}, and among complete cases"
        yield f"{caption}{group and f', for {group}'}.", shapes.distribution(rows, method, outcome)


def _visit_means(findings: Findings) -> Figures:
    if (table := findings.tables.get("visit_means")) is not None:
        method = spelt_out(findings.words["general"])
        for group, rows in islice(table.groupby("group", sort=False), _MOST_PANELS):
            caption = (
                f"The mean at each visit{group and f' where {group}'} by {method}, with its 95% "
                "interval, and (dashed) the mean among those observed at the last visit."
            )
            yield caption, shapes.visit_means(rows, method)


def _dropout(findings: Findings) -> Figures:
    if findings.words["visits"]:
        caption = "The share of subjects who had not yet left, at each visit."
        yield caption, shapes.staying(findings.tables["attendance"])


def _visit_effects(findings: Findings) -> Figures:
    if (table := findings.tables.get("visit_effects")) is None:
        return
    effect, method = findings.words["effect"], spelt_out(findings.words["general"])
    for group, rows in islice(table.groupby("group", sort=False), _MOST_PANELS):
        caption = (
            f"The effect at each visit{group and f' where {group}'} by {method}, with its 95% "
            "interval."
        )
        label = f"{effect.replace('_', ' ')} against {short(findings.words['arms'][0], 22)}"
        yield caption, shapes.visit_effects(rows, float(effect != "difference"), label)


def _departures(findings: Findings) -> Figures:
    if (table := findings.tables.get("departures")) is not None:
        yield "The effect under each assumption, with its 95% interval.", shapes.departures(table)


def _tipping_grid(findings: Findings) -> Figures:
    if (table := findings.tables.get("grid")) is not None:
        caption = (
            f"The p-value of the {table['parameter'].iloc[0]} as each arm's missing outcomes shift "
            "by δ. Where it is under 0.05, blue marks a lower outcome with the treatment, and "
            "orange a higher."
        )
        yield caption, shapes.tipping_grid(table, findings.words["arms"])


def _gaps(findings: Findings) -> Figures:
    if (table := findings.tables.get("patterns")) is not None:
        yield (
            "The commonest patterns of missing values. Dark means missing.",
            shapes.patterns(table),
        )


def _coefficients(findings: Findings) -> Figures:
    rows = findings.tables["tidy"].dropna(subset="estimate")
    rows = rows.assign(series=rows["method"].map(spelt_out))
    if (both := findings.tables.get("with_and_without")) is not None:
        kept = both[both["suspects"] == "kept"].dropna(subset="estimate")
        rows = pd.concat([rows, kept.assign(series="TAIPW, nothing set aside")])
    names = [name for name in findings.words["slopes"] if name in set(rows["parameter"])]
    for start in range(0, min(len(names), _MOST_SLOPES), _MOST_PANELS):
        caption = "Each coefficient with its 95% interval, on a scale of its own. The line marks 0."
        yield caption, draw.coefficients(rows, names[start : start + _MOST_PANELS])


def _forests(findings: Findings) -> Figures:
    tidy = findings.tables["titled"]
    tidy = tidy[~tidy["status"].str.startswith(f"failed: {CANNOT}")]
    tidy = tidy[~fixed_by_model(tidy)]
    if tidy["method"].nunique() == 1:
        yield from _by_parameter(tidy)
        return
    if "visit_effects" in findings.tables:  # whose many visits would bury the effects on the mean
        tidy = tidy[~tidy["parameter"].str.contains(r"^(?:[^\[]* )?σ\[visit=")]
    titles = sorted(
        tidy["parameter"].unique(), key=lambda title: " of " not in title and " on " not in title
    )
    for title in titles[:_MOST_FORESTS]:  # effects first
        rows = tidy[tidy["parameter"] == title]
        yield (
            f"By each method: {title}, with its 95% interval.",
            draw.forest(rows, rows["method"].map(spelt_out), title),
        )


def _by_parameter(tidy: pd.DataFrame) -> Figures:
    """For one method: each quantity in all arms, subgroups and visits; the effects first."""
    parts = tidy["parameter"].str.extract(r"(?s)^([^\[]*)\[?(.*?)\]?$")
    kinds = parts[0].where(
        ~parts[1].str.contains(" - ") | parts[0].str.contains(" o[nf] "),
        "difference in " + parts[0],
    )
    for kind in sorted(kinds.unique(), key=lambda title: " o" not in title)[:_MOST_FORESTS]:
        rows = tidy[kinds == kind].iloc[:_MOST_TERMS]
        labels = parts[1][rows.index].replace("", "all")
        yield (
            f"Estimates ({kind}), each with its 95% interval.",
            draw.forest(rows, labels, kind),
        )


def _rows(findings: Findings) -> Figures:
    rows, words = findings.tables["rows"], findings.words
    if not words["normal_theory"]:
        return
    outcome, thinned = words["outcome"], _THINNED if words["thinned"] else ""
    if rows["predicted"].notna().any():
        caption = "The outcome against its prediction. Ticks mark rows whose outcome is missing."
        figure = draw.outcome_against(rows["predicted"], rows, "predicted outcome", outcome)
        yield caption + thinned, figure
    if name := words["covariate"]:
        figure = draw.outcome_against(rows["covariate"], rows, name, outcome)
        yield f"The outcome against {name}.{thinned}", figure
    if robust := words["robust"]:
        caption = (
            f"{spelt_out(robust)}'s weights. The inverse probability weight is large for a row "
            "that represents many missing ones, the ψ weight is small for an outlier, and the "
            "compound weight is their product."
        )
        yield caption + thinned, draw.weights(rows)


def _overlap(findings: Findings) -> Figures:
    if (method := findings.words["weighted_by"]) is None:
        return
    words = findings.words
    for arm, bins in findings.tables["propensities"].groupby("arm", sort=False):
        role, others = "assignment", words["arms"][0] if len(words["arms"]) == 2 else "other arms"
        labels, axis = (others, arm), f"fitted probability of {arm}"
        if not bins["without"].any():
            continue
        if not arm:
            role, labels = "missingness", ("missing", "observed")
            axis = "fitted probability of " + (
                "staying for a visit" if words["visits"] else "being observed"
            )
        caption = (
            f"Propensity scores from {spelt_out(method)}'s {role} model. Under positivity, the two "
            "densities cover the same range."
        )
        yield caption, draw.overlap(bins, labels, short(axis, 60))


def _balance(findings: Findings) -> Figures:
    if (table := findings.tables.get("balance")) is None:
        return
    words, sizes = findings.words, table[["before", "after"]].abs()
    for arm, rows in table.assign(**sizes).groupby("arm", sort=False):
        differences = rows.pivot_table("after", "term", "method", "max", sort=False)
        differences = differences.rename(columns=lambda method: f"{spelt_out(method)}'s weights")
        differences.insert(0, "unweighted", rows.groupby("term")["before"].max())
        pair = f"{arm} and {words['arms'][0]}" if arm else "the observed rows and all rows"
        caption = f"Balance: each term's absolute standardised mean difference between {pair}"
        caption += ", in the worst subgroup" if words["subgroups"] else ""
        caption += ". Under 0.1 is usually thought small."
        if len(differences) > _MOST_TERMS:
            caption += f" These are the {_MOST_TERMS} largest."
        yield caption, draw.balance(differences.nlargest(_MOST_TERMS, "unweighted"))


def _tuning(findings: Findings) -> Figures:
    if (table := findings.tables.get("constants")) is None:
        return
    for name, rows in table.groupby("constant"):
        if rows["estimate"].notna().any():
            label = _CONSTANTS[name]
            caption = f"Estimates and sandwich intervals as {label} varies; smaller is more robust."
            if rows["estimate"].isna().any():
                caption += " The line breaks where the estimating equation has no root."
            yield caption, draw.curves(rows, "c", label, {"constant used": rows["used"].iloc[0]})


def _shift(findings: Findings) -> Figures:
    if (table := findings.tables.get("shifts")) is None:
        return
    tipping, null = table[["tipping", "null"]].iloc[0]
    marks = {"no shift" if findings.words["rule"] else "MAR": 0.0} | (
        {} if pd.isna(tipping) else {"tipping point": tipping}
    )
    for name, rows in table.groupby("parameter", sort=False):
        caption = f"As the missing outcomes shift by δ: {name}, with its sandwich interval."
        yield caption, draw.curves(rows, "delta", "δ", marks, null)


def _forest(findings: Findings) -> Figures:
    return (_coefficients if findings.words["regression"] else _forests)(findings)


_KINDS = {
    "forest": _forest,
    "screen": _screen,
    "distribution": _distributions,
    "dropout": _dropout,
    "means": _visit_means,
    "effects": _visit_effects,
    "sensitivity": _departures,
    "shift": _shift,
    "tipping_grid": _tipping_grid,
    "gaps": _gaps,
    "downweighted": _rows,
    "overlap": _overlap,
    "balance": _balance,
    "tuning": _tuning,
}
