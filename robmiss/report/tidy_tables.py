"""Tables made from an analysis's tidy estimates, for its own page and for the study's."""

import numpy as np
import pandas as pd

from robmiss.estimators.methods import METHODS, OK


def side_by_side(tidy: pd.DataFrame) -> pd.DataFrame:
    """A tidy table with μ and σ on one row."""
    parts = tidy["parameter"].str.extract(r"(?s)^(mu|sigma)\[?(.*?)\]?$")
    contrast = bool((parts[1] != "").any())
    rows = tidy.assign(method=tidy["method"].str.upper(), name=tidy["method"].map(_full_name))
    rows["for"] = parts[1].replace("", "difference")
    mu, sigma = (rows[parts[0] == name].reset_index(drop=True) for name in ("mu", "sigma"))
    table = mu[["method", *["for"] * contrast]].copy()
    for name, part in (("μ", mu), ("σ", sigma)):
        table[[name, f"{name} s.e.", f"{name} low", f"{name} high"]] = part[
            ["estimate", "se", "ci_low", "ci_high"]
        ]
    table["name"] = mu["name"]
    for column in ("capped", "failed_resamples"):
        if column in mu:
            table[column.replace("_", " ")] = mu[column]
    if (mu["status"] != OK).any():
        table["status"] = mu["status"]
    return table.iloc[np.argsort(pd.factorize(mu["for"])[0], kind="stable")]


def _full_name(method: str) -> str:
    return METHODS[method].title + " (new in robmiss)" * METHODS[method].ours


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
