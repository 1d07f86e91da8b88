"""The `robmiss` command. Results go to stdout and all else to stderr.

It exits with 0, with 1 if a method failed, or with 2 for bad input. Heavy modules are imported
inside the commands, so that `--help` answers at once.
"""

import inspect
import sys
from collections.abc import Callable, Collection
from dataclasses import Field
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

import robmiss
from robmiss import shell
from robmiss.cli.streams import Format, say
from robmiss.collector import collect_seldom
from robmiss.errors import ConfigError, RobmissError, require
from robmiss.io.files import destination, user_path, would_replace, write_text
from robmiss.io.terminal import print_data, spell_out_on_standard_streams
from robmiss.options import OPTIONS, Request, speaking

Command = Callable[..., None]
_NOT_IN_A_REGRESSION = (
    "quantiles",
    "above",
    "effect",
    "target",
    "treatment",
    "control",
    "assignment",
    "dropout",
    "total",
    "gini",
    "sigma",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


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
    """Means, effects and regressions for an outcome with missing values and gross errors."""


def _with_options(but: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each of the shared options, in place of its `**options`."""

    def decorate(command: Command) -> Command:
        *parameters, _ = inspect.signature(command).parameters.values()
        parameters += [_flag(name, field) for name, field in OPTIONS.items() if name not in but]

        @wraps(command)
        def analysis(**arguments: Any) -> None:
            from robmiss.numerics.compiled import plain_when_small

            with plain_when_small(not arguments["bootstrap"]):  # which screens again and again
                command(**arguments)

        analysis.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        analysis.__annotations__ = {each.name: each.annotation for each in parameters}
        return analysis

    return decorate


def _flag(name: str, field: Field[Any]) -> inspect.Parameter:
    typed, text = field.metadata["typed"], field.metadata["help"]
    text += " Repeatable." if field.default == () else ""
    word = name.replace("_", "-")
    words = f"--{word}/--no-{word}" if typed is bool and field.default is None else f"--{word}"
    flag = _option(field.metadata["metavar"], text, words)
    default = None if field.default == () else field.default
    hint = Annotated[typed | None if default is None else typed, flag]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)


_File = Annotated[str, typer.Argument(help="Text, Excel, Parquet, Feather, R, Stata, SPSS or SAS.")]
_Output = Annotated[Format, typer.Option("--format", help="How to print the results.")]
_Report = Annotated[Path | None, _option("PAGE.html", "Also write a full report.")]
_Suspects = Annotated[
    Path | None, _option("FILE.csv", "Also write the suspected errors, to check at their source.")
]
_Review = Annotated[
    Path | None,
    _option("FILE.csv", "Also write every value worth a look, to fill in for --decisions."),
]
_MaxWeight = Annotated[float | None, _option("W", "Cap the inverse probability weights.")]


@app.command()
@_with_options()
def fit(
    file: _File,
    formula: Annotated[str, typer.Argument(help='The outcome model, as "change ~ age + bmi".')],
    method: Annotated[
        list[str] | None, _option("NAME", "One of those above. Repeatable. Default: all.")
    ] = None,
    output: _Output = Format.table,
    report: _Report = None,
    suspects: _Suspects = None,
    review: _Review = None,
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
    max_weight: _MaxWeight = None,
    **options: Any,
) -> None:
    """Estimate the mean and SD of an outcome in a file.

    The answer is that of tail-screened AIPW (taipw), with the values that it set aside. The other
    methods follow for comparison. The classical ones are complete cases (cc), inverse probability
    weighting (ipw), augmented IPW (aipw) and outcome regression (or); ripw, raipw and ror are their
    robust forms. rwor is robust weighted outcome regression, and saipw is screened AIPW.
    """
    from robmiss.analysis.analysis import Analysis
    from robmiss.cli.results import present, present_several
    from robmiss.data.formula import for_each_outcome

    constants = _tuning(tuning or [], efficiency, max_weight)
    if len(formulas := for_each_outcome(formula)) > 1:
        if report or suspects or review or shift:
            raise ConfigError("A page, a review or a shift is for one outcome. Run each by itself.")
        requests = (Request(formula=each, **options) for each in formulas)
        present_several(
            [Analysis(file, k, method, constants, by_line=True) for k in requests], output
        )
        return
    analysis = Analysis(file, Request(formula=formula, **options), method, constants, by_line=True)
    present(analysis, output, report, suspects, review, named=bool(method), shifts=shift or ())


@app.command()
@_with_options(but=_NOT_IN_A_REGRESSION)
def regress(
    file: _File,
    formula: Annotated[str, typer.Argument(help='The regression, as "score ~ age + C(clinic)".')],
    method: Annotated[
        list[str] | None, _option("NAME", "taipw, aipw, ipw, or, cc. Repeatable. Default: taipw.")
    ] = None,
    test: Annotated[
        list[str] | None,
        _option("TERMS", "Test that these terms, joined by +, all have coefficient 0. Repeatable."),
    ] = None,
    output: _Output = Format.table,
    report: _Report = None,
    suspects: _Suspects = None,
    review: _Review = None,
    max_weight: _MaxWeight = None,
    **options: Any,
) -> None:
    """Fit a linear, logistic or Poisson regression to a file.

    The coefficients are those that it would have with no outcome missing and, by tail-screened AIPW
    (taipw), no gross errors.
    """
    from robmiss.analysis.analysis import Analysis
    from robmiss.cli.results import present
    from robmiss.estimators.methods import RECOMMENDED

    request = Request(formula=formula, regression=True, **options)
    constants = _tuning([], None, max_weight)
    analysis = Analysis(file, request, method or RECOMMENDED, constants, by_line=True)
    present(analysis, output, report, suspects, review, named=True, tests=test or ())


@app.command()
def init(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")]) -> None:
    """Make a study folder, ready for `snakemake --cores 4`."""
    from robmiss.study.folder import create_study

    folder = destination(user_path(folder))
    create_study(folder)
    say(
        f"Made a study in {folder}. Its settings are in config/config.yaml.",
        "Run it there with `snakemake --cores all`. To try it, add `--config replicates=20`.",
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
    say(f"Wrote synthetic data to {file}. Its formula is\n  {shell.quote(FORMULA)}")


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


def main() -> None:
    collect_seldom()
    spell_out_on_standard_streams()
    try:
        with speaking("command"):
            # On Windows, Typer would otherwise expand a formula's ~ and * as if it were a path.
            app(prog_name="robmiss", windows_expand_args=False)
    except RobmissError as error:
        say(f"robmiss: {error}")
        sys.exit(2)
