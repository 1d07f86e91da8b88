"""The stages that show results: figures, tables and pages."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from robmiss.files import replacing, write_text
from robmiss.pipeline.config import NHEFS, validate, validate_analysis
from robmiss.report.study import StudyResults
from robmiss.report.study_figures import study_figures
from robmiss.report.study_page import write_study_page
from robmiss.report.study_tables import study_tables
from robmiss.report.style import house_style, render
from robmiss.report.tidy_tables import movement, side_by_side
from robmiss.stages import store
from robmiss.stages.task import Task
from robmiss.tables import decimals, tidy_table, to_csv, to_latex


def figures(task: Task) -> None:
    with replacing(task.output) as folder, house_style():
        folder.mkdir()
        for name, figure in study_figures(_results(task)):
            for kind in ("svg", "pdf"):
                (folder / f"{name}.{kind}").write_bytes(render(figure, kind))


def tables(task: Task) -> None:
    with replacing(task.output) as folder:
        folder.mkdir()
        for name, table in _tables(task, _results(task)):
            write_text(folder / f"{name}.csv", to_csv(table))
            write_text(folder / f"{name}.tex", to_latex(table))


def report(task: Task) -> None:
    results = _results(task)
    drawn = {file.stem: file.read_bytes() for file in task.input("figures").glob("*.svg")}
    notes = {file.parent.name: json.loads(file.read_bytes()) for file in task.inputs["notes"]}
    write_study_page(
        task.output, results, task.settings["config"], dict(_tables(task, results)), drawn, notes
    )


def analysis_report(task: Task) -> None:
    """The diagnostics need every row's weights and influence, so this stage fits the file anew."""
    from robmiss.analysis import Analysis
    from robmiss.report.analysis_page import write_analysis_page

    entry, (page, notes) = validate_analysis(task.settings["entry"]), task.outputs
    analysis = Analysis(task.input("file"), entry.request, entry.methods, entry.tuning)
    findings = write_analysis_page(analysis, page, movement(_frame(task.input("estimates"))))
    content = {
        "findings": findings,
        "doubts": analysis.doubts,
        "decimals": decimals(analysis.table()),
    }
    write_text(
        notes, json.dumps(content | {"formula": entry.formula, "nhefs": entry.file == NHEFS})
    )


def _frame(path: Path) -> pd.DataFrame:
    return store.read(path).to_pandas()


def _results(task: Task) -> StudyResults:
    def cells() -> Iterator[pd.DataFrame]:
        return (part.to_pandas() for part in store.read_parts(task.input("estimates")) if len(part))

    return StudyResults(validate(task.settings["config"]), _frame(task.input("summary")), cells)


def _tables(task: Task, results: StudyResults) -> Iterator[tuple[str, pd.DataFrame]]:
    constants = {
        design: pd.concat([_frame(Path(file)) for file in files])
        for design, files in task.settings["tuning"].items()
        if files
    }
    yield from study_tables(results, constants)
    for (name, entry), file in zip(
        results.study.analyses.items(), task.inputs["analyses"], strict=True
    ):
        rows = _frame(file)
        as_read = rows[rows["contamination"] == ""]
        yield (
            f"analysis-{name}",
            side_by_side(tidy_table(as_read, entry.tuning.max_weight, entry.bootstrap)),
        )
        if (moved := movement(rows)) is not None:
            yield f"analysis-{name}.contaminated", moved
