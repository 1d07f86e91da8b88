"""The stages that show results: figures, tables and pages."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from robmiss.analysis.findings import Findings
from robmiss.io import store
from robmiss.io.files import replacing, write_text
from robmiss.io.output import tidy_table, to_csv, to_latex
from robmiss.io.packaged import NHEFS
from robmiss.numerics.parallel import can_fork, cores, in_processes
from robmiss.report.analysis.page import write_analysis_page
from robmiss.report.study.figures import study_figures
from robmiss.report.study.findings import findings
from robmiss.report.study.page import write_study_page
from robmiss.report.study.results import StudyResults
from robmiss.report.study.screens import screen_finding, screen_table
from robmiss.report.study.tables import study_tables
from robmiss.report.style import house_style, render_all
from robmiss.report.tidy_tables import movement, side_by_side
from robmiss.simulation.example import example
from robmiss.study.config import validate
from robmiss.study.stages.task import Task


def figures(task: Task) -> None:
    results = _results(task)
    examples = example(results.study, results.designs[0]) if results.designs else None
    makers = study_figures(results, examples)

    def draw(name: str) -> dict[str, bytes]:
        return render_all({name: makers[name]()})

    with replacing(task.output) as folder, house_style():
        folder.mkdir()
        for files in in_processes(draw, list(makers), cores() if can_fork() else 1):
            for name, content in files.items():
                (folder / name).write_bytes(content)
        for drawing in task.inputs["drawings"]:
            for row in store.read(drawing).to_pylist():
                (folder / row["file"]).write_bytes(row["content"])


def tables(task: Task) -> None:
    with replacing(task.output) as folder:
        folder.mkdir()
        for name, table in _tables(task, _results(task)):
            write_text(folder / f"{name}.csv", to_csv(table))
            write_text(folder / f"{name}.tex", to_latex(table))


def report(task: Task) -> None:
    results = _results(task)
    drawn = {file.stem: file.read_bytes() for file in task.input("figures").glob("*.svg")}
    notes = _notes(task)
    for name, entry in task.settings["config"]["analyses"].items():
        notes[name]["nhefs"] = entry["file"] == NHEFS
    config, (page, text) = task.settings["config"], task.outputs
    sentences = findings(results)
    if (screens := screen_table(notes)) is not None:
        sentences.append(screen_finding(screens, next(iter(notes.values()))["material"]))
    sentences += [
        f"Data file {name}. {note['answers'][0]}" for name, note in notes.items() if note["answers"]
    ]
    shown, scope = dict(_tables(task, results)), validate(config).describe()
    write_study_page(page, results, config, shown, drawn, notes, scope, sentences)
    write_text(text, "".join(f"- {finding}\n" for finding in sentences))


def analysis_report(task: Task) -> None:
    moved = movement(_frame(task.input("estimates")))
    write_analysis_page(Findings.load(task.input("findings")), task.output, moved)


def _notes(task: Task) -> dict[str, dict[str, Any]]:
    return {path.parent.name: Findings.words_in(path) for path in task.inputs["findings"]}


def _frame(path: Path) -> pd.DataFrame:
    return store.read(path).to_pandas()


def _results(task: Task) -> StudyResults:
    summary, screening, power = (_frame(task.input(k)) for k in ("summary", "screening", "power"))
    keys = ["design", "n", "contamination"]
    scenarios = summary[keys].drop_duplicates().itertuples(index=False)
    # The file has an empty row group, and then one for each scenario.
    places = {tuple(scenario): place for place, scenario in enumerate(scenarios, 1)}

    def estimates(*scenario: object) -> pd.DataFrame:
        columns = ["estimator", "replicate", "parameter", "estimate", "status"]
        rows = store.read_part(task.input("estimates"), places[scenario], columns).to_pandas()
        return rows.assign(**dict(zip(keys, scenario, strict=True)))

    return StudyResults(validate(task.settings["config"]), summary, screening, power, estimates)


def _tables(task: Task, results: StudyResults) -> Iterator[tuple[str, pd.DataFrame]]:
    constants = {
        design: pd.concat([_frame(Path(file)) for file in files])
        for design, files in task.settings["tuning"].items()
        if files
    }
    yield from study_tables(results, constants)
    if (screens := screen_table(_notes(task))) is not None:
        yield "screen", screens
    analyses = validate(task.settings["config"]).analyses
    for (name, entry), file in zip(analyses.items(), task.inputs["analyses"], strict=True):
        rows = _frame(file)
        tidy = tidy_table(
            rows[rows["contamination"] == ""], entry.tuning.max_weight, entry.bootstrap
        )
        yield f"analysis-{name}", side_by_side(tidy, entry.effect)
        if (moved := movement(rows)) is not None:
            yield f"analysis-{name}.contaminated", moved
