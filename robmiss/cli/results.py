"""Print an analysis, and write the files that were asked for."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import pandas as pd
import typer

from robmiss.analysis import review as listing
from robmiss.analysis.analysis import Analysis
from robmiss.analysis.screen_words import values_to_check
from robmiss.analysis.shifts import shifted_table
from robmiss.analysis.warnings import warnings_of
from robmiss.analysis.widths import width_notes
from robmiss.analysis.wording import answer, further_tables
from robmiss.cli.streams import Format, say
from robmiss.data.decisions import holds_decisions
from robmiss.errors import ConfigError, RobmissError, printable
from robmiss.estimators.methods import CANNOT, RECOMMENDED
from robmiss.io.files import check_target, same_file, user_path, write_text
from robmiss.io.output import by_outcome, to_csv, to_json, to_text
from robmiss.io.terminal import print_data


def present(
    analysis: Analysis,
    output: Format,
    report: Path | None,
    suspects: Path | None,
    review: Path | None,
    named: bool,
    shifts: Sequence[float] = (),
    tests: Sequence[str] = (),
) -> None:
    """A method that does not support the estimand counts as a failure only if it was `named`."""
    report, suspects, review = (path and user_path(path) for path in (report, suspects, review))
    outputs = {"--report": report, "--suspects": suspects, "--review": review}
    _check_outputs(outputs, analysis)
    table = shifted_table(analysis, sorted({0.0, *shifts})) if shifts else analysis.table()
    _print(analysis, table, output, tests)
    if shifts and analysis.request.bootstrap:
        say("", "The shifted estimates have sandwich intervals, not bootstrap intervals.")
    for path, listed in ((suspects, listing.suspects), (review, listing.review)):
        if path:
            _check_distinct(outputs)
            write_text(path, to_csv(listed(analysis)))
            say("", f"Wrote {path}.")
    if report:
        from robmiss.analysis.examine import for_page
        from robmiss.report.analysis.page import write_analysis_page

        _check_distinct(outputs)
        write_analysis_page(for_page(analysis, analysis.table(), report.name, tests), report)
        say("", f"Wrote {report}.")
    elif output is Format.table:
        say("", "Add --report PAGE.html to see why values were flagged, and other checks.")
    unestimated = table[table["estimate"].isna()]
    if not named:
        unestimated = unestimated[~unestimated["status"].str.startswith(f"failed: {CANNOT}")]
    if failed := unestimated["method"].unique().tolist():
        say(f"No estimate from: {', '.join(failed)}. The results give the reasons.")
        raise typer.Exit(1)


def present_several(analyses: Sequence[Analysis], output: Format) -> None:
    """One table, with a column for the outcome. Each has its own screen and working models."""
    tables = [analysis.table() for analysis in analyses]
    for analysis, table in zip(analyses, tables, strict=True):
        name = analysis.prepared.outcome
        say(*(f"Warning, for {name}: {warning}" for warning in warnings_of(analysis, table)))
        if output is Format.table:
            print(printable(f"{name}:"), to_text(table), "", sep="\n", flush=True)
    whole = by_outcome([analysis.prepared.outcome for analysis in analyses], tables)
    if output is not Format.table:
        print_data(to_csv(whole) if output is Format.csv else f"{to_json(whole)}\n")
    if (whole["estimate"].isna() & ~whole["status"].str.startswith(f"failed: {CANNOT}")).any():
        raise typer.Exit(1)


def _check_outputs(outputs: dict[str, Path | None], analysis: Analysis) -> None:
    """No output may replace the data, another output, or decisions that someone has made."""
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


def _print(analysis: Analysis, table: pd.DataFrame, output: Format, tests: Sequence[str]) -> None:
    """For a reader: the answer, the suspects, any warnings, the table. For a program: the table."""
    tidy, opening = analysis.table(), []
    further = further_tables(analysis, analysis.results, tests)
    warnings = [f"Warning: {warning}" for warning in warnings_of(analysis, tidy)]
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
        say(*notes, "", *opening, *further, *warnings)
        print_data(to_csv(table) if output is Format.csv else f"{to_json(table)}\n")
        return
    if opening:
        print(printable("\n".join(opening)), flush=True)
    if warnings:
        say(*warnings, "")
    if opening and len(analysis.methods) > 1:
        print("Beside the other methods:")
    print(to_text(table), *map(printable, further), sep="\n\n", flush=True)
    say("", *notes)
