"""The `robmiss` command. Results go to stdout and all else to stderr.

It exits with 0, with 1 if a method failed, or with 2 for bad input. Heavy modules are imported
inside the commands, so that `--help` answers at once.
"""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import robmiss
from robmiss.errors import ConfigError, RobmissError, printable, suggest

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def _version(asked: bool) -> None:
    if asked:
        print(f"robmiss {robmiss.__version__}")
        raise typer.Exit


@app.callback()
def _robmiss(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Mean and standard deviation of an outcome with missing values and gross errors."""


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(help="CSV, TSV, Excel, Parquet, Stata, SPSS or SAS.")],
    formula: Annotated[str, typer.Argument(help="The outcome model, as 'change ~ age + bmi'.")],
    missingness: Annotated[
        str | None, _option("TERMS", "What explains who is observed. Default: the formula's terms.")
    ] = None,
    method: Annotated[
        list[str] | None,
        _option(
            "NAME", "cc, ipw, aipw, or, ripw, raipw, ror, rwor or saipw; repeatable. Default: all."
        ),
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", help="How to print the results.")
    ] = Format.table,
    report: Annotated[Path | None, _option("PAGE.html", "Also write a full report.")] = None,
    treatment: Annotated[str | None, _option("COLUMN", "Contrast its two levels.")] = None,
    control: Annotated[str | None, _option("LEVEL", "The treatment's first level.")] = None,
    assignment: Annotated[
        str | None, _option("TERMS", "What explains who is treated. Default: the other terms.")
    ] = None,
    by: Annotated[str | None, _option("COLUMN", "Estimate within each of its levels.")] = None,
    weights: Annotated[str | None, _option("COLUMN", "Sampling weights.")] = None,
    cluster: Annotated[str | None, _option("COLUMN", "Labels of clusters of rows.")] = None,
    bootstrap: Annotated[int, _option("N", "Intervals from N resamples, not the sandwich.")] = 0,
    seed: Annotated[int, _option("N", "The bootstrap's seed. Default: 0.")] = 0,
    shift: Annotated[
        list[float] | None,
        _option("DELTA", "Print estimates with the unseen outcomes shifted by DELTA; repeatable."),
    ] = None,
    efficiency: Annotated[
        float | None, _option("SHARE", "Choose the constants for this efficiency, such as 0.95.")
    ] = None,
    tuning: Annotated[
        list[str] | None, _option("NAME=VALUE", "A tuning constant, such as c_mu=4; repeatable.")
    ] = None,
    max_weight: Annotated[float | None, _option("W", "Cap inverse-propensity weights.")] = None,
    na: Annotated[
        list[str] | None, _option("CODE", "A code for missing, or COLUMN=CODE; repeatable.")
    ] = None,
    drop_incomplete: Annotated[
        bool, typer.Option("--drop-incomplete", help="Drop rows that lack a covariate.")
    ] = False,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1252. Default: detected.")] = None,
    sep: Annotated[
        str | None, _option("CHAR", "The separator, or 'tab'. Default: detected.")
    ] = None,
    decimal: Annotated[str | None, _option("CHAR", "'.' or ','. Default: detected.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    header_line: Annotated[int | None, _option("N", "The line of column names.")] = None,
) -> None:
    """Estimate the mean and SD of an outcome in a file.

    The classical methods are complete cases (cc), inverse probability weighting (ipw), augmented
    IPW (aipw) and outcome regression (or); ripw, raipw and ror are their robust forms. rwor is
    robust weighted outcome regression, and saipw is screened AIPW.
    """
    given = dict(locals())
    from dataclasses import fields

    from robmiss.analysis import Analysis
    from robmiss.data.request import Request
    from robmiss.result import shifted_table
    from robmiss.tables import to_csv, to_json, to_text

    request = Request(**{field.name: given[field.name] for field in fields(Request)})
    analysis = Analysis(file, request, method, _tuning(tuning or [], efficiency, max_weight))
    _say(*analysis.describe(), *(f"Warning: {doubt}" for doubt in analysis.doubts), "")
    if shift and bootstrap:
        _say("The intervals of shifted estimates are the sandwich's, not the bootstrap's.", "")
    table = shifted_table(analysis, sorted({0.0, *shift})) if shift else analysis.table()
    write = {Format.table: to_text, Format.csv: to_csv, Format.json: to_json}[output]
    print(write(table).rstrip("\n"), flush=True)
    if report:
        from robmiss.report.analysis_page import write_analysis_page

        write_analysis_page(analysis, report)
        _say("", f"Wrote {report}.")
    elif output is Format.table:
        _say("", "Add --report PAGE.html to see which rows were downweighted, and other checks.")
    if failed := [name for name in analysis.methods if name not in analysis.solved]:
        _say(f"No estimate from: {', '.join(failed)}. The results give the reasons.")
        raise typer.Exit(1)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Make a study folder, ready for `snakemake --cores 4`."""
    from robmiss.pipeline.folder import create_study

    create_study(folder)
    _say(
        f"Made a study in {folder.resolve()}. Its settings are in config/config.yaml.",
        "Run it there with `snakemake --cores all`. For a trial, add `--config replicates=20`.",
    )


@app.command()
def replicate(
    design: Annotated[str, typer.Argument(help="A design of the study in this folder.")],
    number: Annotated[int, typer.Argument(help="The replicate's number, from 0.")],
    n: Annotated[int | None, _option("ROWS", "Its size, if the study has several.", "--n")] = None,
    contamination: Annotated[str | None, _option("NAME", "A scheme to apply.")] = None,
    configfile: Annotated[Path | None, _option("FILE", "Default: the last run's settings.")] = None,
) -> None:
    """Print one simulated data set as CSV, to study a failure."""
    from robmiss.tables import to_csv

    print(to_csv(robmiss.replicate(design, number, n, contamination, configfile)), end="")


@app.command()
def example(file: Annotated[Path, typer.Argument(help="The CSV file to write.")]) -> None:
    """Write a synthetic look-alike of the paper's BMI data, to try `fit` on."""
    from robmiss.files import write_text
    from robmiss.simulation.bmi import FORMULA, synthetic_bmi
    from robmiss.tables import to_csv

    if file.exists():
        raise ConfigError(f"{file} exists already. Choose another name, or delete it first.")
    write_text(file, to_csv(synthetic_bmi()))
    _say(f'Wrote synthetic data to {file}. Its formula is\n  "{FORMULA}"')


def _tuning(
    pairs: list[str], efficiency: float | None, max_weight: float | None
) -> "robmiss.Tuning":
    settings: dict[str, Any] = {"efficiency": efficiency, "max_weight": max_weight}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        if name not in (known := robmiss.Tuning.__dataclass_fields__):
            raise ConfigError(f"There is no tuning constant {name!r}. {suggest(name, known)}")
        try:
            settings[name] = value if name == "psi" else float(value)
        except ValueError:
            raise ConfigError(f"Write --tuning as NAME=NUMBER, not {pair!r}.") from None
    return robmiss.Tuning(**settings)


def _say(*lines: str) -> None:
    print(printable("\n".join(lines)), file=sys.stderr, flush=True)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="robmiss")
    except RobmissError as error:
        _say(f"robmiss: {error}")
        sys.exit(2)
