"""The stages that show results: figures, tables and pages."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from robmiss.analysis.findings import Findings
from robmiss.io import store
from robmiss.io.files import replacing, write_text
from robmiss.io.output import tidy_table, to_csv, to_latex
from robmiss.io.packaged import NHEFS
from robmiss.report.analysis.page import write_analysis_page
from robmiss.report.study.figures import study_figures
from robmiss.report.study.page import write_study_page
from robmiss.report.study.results import StudyResults
from robmiss.report.study.tables import study_tables
from robmiss.report.style import house_style, render
from robmiss.report.tidy_tables import movement, side_by_side
from robmiss.simulation.example import example
from robmiss.study.config import validate
from robmiss.study.stages.task import Task


def figures(task: Task) -> None:
    results = _results(task)
    examples = example(results.study, results.designs[0]) if results.designs else None
    with replacing(task.output) as folder, house_style():
        folder.mkdir()
        for name, figure in study_figures(results, examples):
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
    notes = {own.parent.name: Findings.words_in(own) for own in task.inputs["findings"]}
    for name, entry in task.settings["config"]["analyses"].items():
        notes[name]["nhefs"] = entry["file"] == NHEFS
    write_study_page(
        task.output, results, task.settings["config"], dict(_tables(task, results)), drawn, notes
    )


def analysis_report(task: Task) -> None:
    moved = movement(_frame(task.input("estimates")))
    write_analysis_page(Findings.load(task.input("findings")), task.output, moved)


def _frame(path: Path) -> pd.DataFrame:
    return store.read(path).to_pandas()


def _results(task: Task) -> StudyResults:
    def cells() -> Iterator[pd.DataFrame]:
        return (part.to_pandas() for part in store.read_parts(task.input("estimates")) if len(part))

    summary, screening = _frame(task.input("summary")), _frame(task.input("screening"))
    return StudyResults(validate(task.settings["config"]), summary, screening, cells)


def _tables(task: Task, results: StudyResults) -> Iterator[tuple[str, pd.DataFrame]]:
    constants = {
        design: pd.concat([_frame(Path(file)) for file in files])
        for design, files in task.settings["tuning"].items()
        if files
    }
    yield from study_tables(results, constants)
    analyses = validate(task.settings["config"]).analyses
    for (name, entry), file in zip(analyses.items(), task.inputs["analyses"], strict=True):
        rows = _frame(file)
        tidy = tidy_table(
            rows[rows["contamination"] == ""], entry.tuning.max_weight, entry.bootstrap
        )
        yield f"analysis-{name}", side_by_side(tidy)
        if (moved := movement(rows)) is not None:
            yield f"analysis-{name}.contaminated", moved
