"""Tables made from an analysis's tidy estimates, for its own page and for the study's."""

import numpy as np
import pandas as pd

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import CANNOT, METHODS, OK
from robmiss.io.output import decimals_for


def side_by_side(tidy: pd.DataFrame, effect: str) -> pd.DataFrame:
    """A tidy table with μ and σ on one row; with other parameters, a row for each.

    It leaves out the parameters that a method does not support.
    """
    unsupported = tidy["status"].str.startswith(f"failed: {CANNOT}")
    tidy = tidy if unsupported.all() else tidy[~unsupported]
    parts = tidy["parameter"].str.extract(r"(?s)^([^\[]*)(?:\[(.*)\])?$")
    rows = tidy.assign(name=tidy["method"].map(_full_name), method=tidy["method"].str.upper())
    rows["for"] = parts[1].fillna("difference" if effect == "difference" else "contrast")
    keys = ["method", "for"] if parts[1].notna().any() else ["method"]
    numbers = ["estimate", "se", "ci_low", "ci_high"]
    if parts[0].unique().tolist() == list(SYMBOLS):
        by_parameter = [
            part.reset_index(drop=True) for _, part in rows.groupby(parts[0], sort=False)
        ]
        first, table = by_parameter[0], by_parameter[0][keys].copy()
        for symbol, part in zip(SYMBOLS.values(), by_parameter, strict=True):
            table[[symbol, f"{symbol} s.e.", f"{symbol} low", f"{symbol} high"]] = part[numbers]
            if "fmi" in part:
                table[f"{symbol} fmi"] = part["fmi"]
        first["status"] = first["status"].where(first["status"] != OK, by_parameter[1]["status"])
        order = first["for"]
    else:
        first = rows.assign(of=parts[0].map(lambda name: SYMBOLS.get(name, name)))
        table = first[[*keys, "of", *numbers, *first.columns.intersection(["fmi"])]]
        table = table.rename(columns={"se": "s.e.", "ci_low": "low", "ci_high": "high"})
        order = first["for"] + " " + first["of"]
    table["name"] = first["name"]
    for column in ("capped", "failed_resamples"):
        if column in first:
            table[column.replace("_", " ")] = first[column]
    if (first["status"] != OK).any():
        table["status"] = first["status"]
    return table.iloc[np.argsort(pd.factorize(order)[0], kind="stable")]


def coefficient_table(tidy: pd.DataFrame) -> pd.DataFrame:
    """A regression's. Each coefficient has the `decimals` that its own standard error needs."""
    rows = tidy.dropna(subset="estimate")
    rows = rows.iloc[np.argsort(pd.factorize(rows["parameter"])[0], kind="stable")]
    titles = {"parameter": "term", "method": "method", "estimate": "coefficient", "se": "s.e."}
    titles |= {"ci_low": "low", "ci_high": "high", "p": "p"}
    table = rows[list(titles)].rename(columns=titles).assign(method=rows["method"].str.upper())
    if "fmi" in rows:
        table["fmi"] = rows["fmi"].map("{:.2f}".format)
    return table.assign(decimals=rows.groupby("parameter")["se"].transform("min").map(decimals_for))


def _full_name(method: str) -> str:
    title = METHODS[method].title
    return f"{title} (new in robmiss)" if METHODS[method].ours else title


def movement(estimates: pd.DataFrame) -> pd.DataFrame | None:
    """How far each method moves when errors are added. The scheme "" is the data as they are."""
    keys, original = ["method", "parameter"], estimates["contamination"] == ""
    if original.all():
        return None
    copies = estimates[~original].groupby(["contamination", *keys], sort=False)["estimate"]
    table = copies.agg(mean="mean", sd="std", copies="size", solved="count").reset_index()
    table = table.merge(estimates.loc[original, [*keys, "estimate"]], on=keys)
    table["moved"] = table["mean"] - table["estimate"]
    table["moved_mcse"] = table["sd"] / np.sqrt(table["solved"])
    table["failed"] = table["copies"] - table["solved"]
    return table[["contamination", *keys, "estimate", "moved", "moved_mcse", "copies", "failed"]]
