"""Tables made from an analysis's tidy estimates, for its own page and for the study's."""

import numpy as np
import pandas as pd

from robmiss.estimands.mean_sd import SYMBOLS
from robmiss.estimators.methods import METHODS, OK


def side_by_side(tidy: pd.DataFrame) -> pd.DataFrame:
    """A tidy table with all of a contrast's parameters on one row."""
    parts = tidy["parameter"].str.extract(r"(?s)^([^\[]*)(?:\[(.*)\])?$")
    rows = tidy.assign(name=tidy["method"].map(_full_name), method=tidy["method"].str.upper())
    rows["for"] = parts[1].fillna("difference")
    each = {name: own.reset_index(drop=True) for name, own in rows.groupby(parts[0], sort=False)}
    first = next(iter(each.values()))
    table = first[["method", "for"] if parts[1].notna().any() else ["method"]].copy()
    for name, own in each.items():
        symbol = SYMBOLS.get(name, name)
        columns = [symbol, f"{symbol} s.e.", f"{symbol} low", f"{symbol} high"]
        table[columns] = own[["estimate", "se", "ci_low", "ci_high"]]
    table["name"] = first["name"]
    for column in ("capped", "failed_resamples"):
        if column in first:
            table[column.replace("_", " ")] = first[column]
    if (first["status"] != OK).any():
        table["status"] = first["status"]
    return table.iloc[np.argsort(pd.factorize(first["for"])[0], kind="stable")]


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
