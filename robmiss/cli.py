"""The `robmiss` command. Results go to stdout and all else to stderr.

It exits with 0, with 1 if a method failed, or with 2 for bad input. Heavy modules are imported
inside the commands, so that `--help` answers at once.
"""

import inspect
import sys
from collections.abc import Callable
from enum import StrEnum
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import robmiss
from robmiss import shell
from robmiss.collector import collect_seldom
from robmiss.errors import ConfigError, RobmissError, printable, require
from robmiss.io.files import (
    check_target,
    destination,
    same_file,
    user_path,
    would_replace,
    write_text,
)
from robmiss.io.terminal import print_data, spell_out_on_standard_streams
from robmiss.options import OPTIONS, Request, speaking

if TYPE_CHECKING:
    import pandas as pd

    from robmiss.analysis.analysis import Analysis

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


def _with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each of the shared options, in place of its `**options`."""
    *parameters, _ = inspect.signature(command).parameters.values()
    for name, field in OPTIONS.items():
        typed, text = field.metadata["typed"], field.metadata["help"]
        text += " Repeatable." if field.default == () else ""
        flag = _option(field.metadata["metavar"], text, f"--{name.replace('_', '-')}")
        default = None if field.default == () else field.default
        hint = Annotated[typed | None if default is None else typed, flag]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, parameters[0].KEYWORD_ONLY, default=default, annotation=hint)
        )
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


@app.command()
@_with_options
def fit(
    file: Annotated[
        str, typer.Argument(help="Text, Excel, Parquet, Feather, R, Stata, SPSS or SAS.")
    ],
    formula: Annotated[str, typer.Argument(help='The outcome model, as "change ~ age + bmi".')],
    method: Annotated[
        list[str] | None, _option("NAME", "One of those above. Repeatable. Default: all.")
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", help="How to print the results.")
    ] = Format.table,
    report: Annotated[Path | None, _option("PAGE.html", "Also write a full report.")] = None,
    suspects: Annotated[
        Path | None,
        _option("FILE.csv", "Also write the suspected errors, to check at their source."),
    ] = None,
    review: Annotated[
        Path | None,
        _option("FILE.csv", "Also write every value worth a look, to fill in for --decisions."),
    ] = None,
    shift: Annotated[
        list[float] | None,
        _option(
            "DELTA",
            "Sensitivity analysis: shift the missing outcomes by DELTA from MAR. Repeatable.",
        ),
    ] = None,
    efficiency: Annotated[
        float | None, _option("SHARE", "Choose the constants for this efficiency, such as 0.95.")
    ] = None,
    tuning: Annotated[
        list[str] | None, _option("NAME=VALUE", "Such as c_mu=4, or scale=arm. Repeatable.")
    ] = None,
    max_weight: Annotated[
        float | None, _option("W", "Cap the inverse probability weights.")
    ] = None,
    **options: Any,
) -> None:
    """Estimate the mean and SD of an outcome in a file.

    The answer is that of tail-screened AIPW (taipw), with the values that it set aside. The other
    methods follow for comparison. The classical ones are complete cases (cc), inverse probability
    weighting (ipw), augmented IPW (aipw) and outcome regression (or); ripw, raipw and ror are their
    robust forms. rwor is robust weighted outcome regression, and saipw is screened AIPW.
    """
    from robmiss.analysis import review as listing
    from robmiss.analysis.analysis import Analysis
    from robmiss.estimators.methods import CANNOT
    from robmiss.io.output import to_csv

    constants = _tuning(tuning or [], efficiency, max_weight)
    analysis = Analysis(file, Request(formula=formula, **options), method, constants, by_line=True)
    report, suspects, review = (path and user_path(path) for path in (report, suspects, review))
    outputs = {"--report": report, "--suspects": suspects, "--review": review}
    _check_outputs(outputs, analysis)
    table = analysis.shifted_table(sorted({0.0, *shift})) if shift else analysis.table()
    _print(analysis, table, output)
    if shift and analysis.request.bootstrap:
        _say("", "The shifted estimates have sandwich intervals, not bootstrap intervals.")
    for path, listed in ((suspects, listing.suspects), (review, listing.review)):
        if path:
            _check_distinct(outputs)
            write_text(path, to_csv(listed(analysis)))
            _say("", f"Wrote {path}.")
    if report:
        from robmiss.analysis.examine import examine
        from robmiss.report.analysis.page import write_analysis_page

        _check_distinct(outputs)
        write_analysis_page(examine(analysis, analysis.table(), report.name), report)
        _say("", f"Wrote {report}.")
    elif output is Format.table:
        _say("", "Add --report PAGE.html to see why values were flagged, and other checks.")
    # A method that does not support the estimand counts as a failure only if it was asked for.
    unestimated = table[table["estimate"].isna()]
    unestimated = (
        unestimated
        if method
        else unestimated[~unestimated["status"].str.startswith(f"failed: {CANNOT}")]
    )
    if failed := unestimated["method"].unique().tolist():
        _say(f"No estimate from: {', '.join(failed)}. The results give the reasons.")
        raise typer.Exit(1)


def _check_outputs(outputs: dict[str, Path | None], analysis: "Analysis") -> None:
    """No output may replace the data, another output, or decisions that someone has made."""
    from robmiss.data.decisions import holds_decisions

    for flag, path in outputs.items():
        if not path:
            continue
        check_target(path, analysis.prepared.table.path)
        if holds_decisions(path):
            raise ConfigError(
                f"{path} holds decisions, which {flag} would overwrite. Choose another name."
            )
    _check_distinct(outputs)


def _check_distinct(outputs: dict[str, Path | None]) -> None:
    """Where the file system ignores case, two new names prove to be one only once it exists."""
    given = [(flag, path) for flag, path in outputs.items() if path]
    for (flag, path), (other_flag, other) in combinations(given, 2):
        if same_file(path, other):
            raise ConfigError(f"{flag} and {other_flag} name one file. Give them different names.")


def _print(analysis: "Analysis", table: "pd.DataFrame", output: Format) -> None:
    """For a reader: the answer, the suspects, any warnings, the table. For a program: the table."""
    from robmiss.analysis.diagnostics import arms_alike
    from robmiss.analysis.screen_words import values_to_check
    from robmiss.analysis.warnings import warnings_of
    from robmiss.analysis.widths import width_notes
    from robmiss.analysis.wording import answer, joint_text
    from robmiss.estimators.methods import RECOMMENDED
    from robmiss.io.output import to_csv, to_json, to_text

    tidy, opening = analysis.table(), []
    warnings = [f"Warning: {warning}" for warning in warnings_of(analysis, tidy)]
    joint = joint_text(arms_alike(analysis))
    if RECOMMENDED in analysis.methods:
        opening = [
            answer(analysis, tidy, RECOMMENDED),
            "",
            values_to_check(analysis, bool(warnings)),
            "",
        ]
    lead = analysis.results[RECOMMENDED if opening else analysis.methods[0]]
    notes = [*([] if isinstance(lead, RobmissError) else width_notes(lead)), *analysis.describe()]
    if output is not Format.table:
        _say(*notes, "", *opening, *joint, *warnings)
        print_data(to_csv(table) if output is Format.csv else f"{to_json(table)}\n")
        return
    if opening:
        print(printable("\n".join(opening)), flush=True)
    if warnings:
        _say(*warnings, "")
    if opening and len(analysis.methods) > 1:
        print("Beside the other methods:")
    print(to_text(table), *map(printable, joint), sep="\n\n", flush=True)
    _say("", *notes)


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Make a study folder, ready for `snakemake --cores 4`."""
    from robmiss.study.folder import create_study

    folder = destination(user_path(folder))
    create_study(folder)
    _say(
        f"Made a study in {folder}. Its settings are in config/config.yaml.",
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
    from robmiss.io.output import to_csv

    configfile = configfile and user_path(configfile)
    print_data(to_csv(robmiss.replicate(design, number, n, contamination, configfile)))


@app.command()
def example(file: Annotated[Path, typer.Argument(help="The CSV file to write.")]) -> None:
    """Write a synthetic look-alike of the paper's BMI data, to try `fit` on."""
    from robmiss.io.output import to_csv
    from robmiss.simulation.bmi import FORMULA, synthetic_bmi

    if would_replace(file := user_path(file)):
        raise ConfigError(f"{file} exists already. Choose another name, or delete it first.")
    write_text(file, to_csv(synthetic_bmi()))
    _say(f"Wrote synthetic data to {file}. Its formula is\n  {shell.quote(FORMULA)}")


def _tuning(
    pairs: list[str], efficiency: float | None, max_weight: float | None
) -> "robmiss.Tuning":
    from robmiss.estimators.tuning import CHOICES

    settings: dict[str, Any] = {"efficiency": efficiency, "max_weight": max_weight}
    for pair in pairs:
        name, _, value = (part.strip() for part in pair.partition("="))
        require(name, robmiss.Tuning.__dataclass_fields__, "tuning constant")
        try:
            settings[name] = value if name in CHOICES else float(value)
        except ValueError:
            raise ConfigError(f"Write --tuning as NAME=NUMBER, not {pair!r}.") from None
    return robmiss.Tuning(**settings)


def _say(*lines: str) -> None:
    print(printable("\n".join(lines)), file=sys.stderr, flush=True)


def main() -> None:
    collect_seldom()
    spell_out_on_standard_streams()
    try:
        with speaking("command"):
            # On Windows, Typer would otherwise expand a formula's ~ and * as if it were a path.
            app(prog_name="robmiss", windows_expand_args=False)
    except RobmissError as error:
        _say(f"robmiss: {error}")
        sys.exit(2)
