"""The stages that show results: figures, tables and pages."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from robmiss.analysis.findings import Findings
from robmiss.io import store
from robmiss.io.files import replacing, write_text
from robmiss.io.latex import to_latex
from robmiss.io.output import tidy_table, to_csv
from robmiss.io.packaged import NHEFS
from robmiss.numerics.parallel import can_fork, cores, in_processes
from robmiss.report.analysis.page import write_analysis_page
from robmiss.report.study.ademp import ademp, as_latex, as_markdown
from robmiss.report.study.digits import with_errors
from robmiss.report.study.figures import chosen_figures, study_figures
from robmiss.report.study.findings import findings
from robmiss.report.study.page import write_study_page
from robmiss.report.study.pivot import Pivot
from robmiss.report.study.results import SCENARIO, StudyResults
from robmiss.report.study.screens import screen_finding, screen_table
from robmiss.report.study.selection import NO_LEVEL, Selection
from robmiss.report.study.tables import study_tables
from robmiss.report.study.views import level_text
from robmiss.report.style import house_style, render_all
from robmiss.report.tidy_tables import coefficient_table, movement, side_by_side
from robmiss.simulation.example import example
from robmiss.simulation.performance import share_error
from robmiss.study.config import Study, validate
from robmiss.study.stages.task import Task

T = TypeVar("T")
_STANDARD = ".standard"  # after the name of a usual table or figure, if the config has taken it


def figures(task: Task) -> None:
    study, results = read_results(task)
    examples = example(study, results.designs[0]) if results.designs else None
    makers = _beside(study.figures, study_figures(results, examples))
    makers |= chosen_figures(results, study.figures)

    def draw(name: str) -> dict[str, bytes]:
        return render_all({name: makers[name]()})

    with replacing(task.output) as folder, house_style():
        folder.mkdir()
        for drawing in task.inputs["drawings"]:
            for row in store.read(drawing).to_pylist():
                (folder / row["file"]).write_bytes(row["content"])
        for files in in_processes(draw, list(makers), cores() if can_fork() else 1):
            for name, content in files.items():
                (folder / name).write_bytes(content)


def tables(task: Task) -> None:
    study, results = read_results(task)
    with replacing(task.output) as folder:
        folder.mkdir()
        for name, table in _beside(study.tables, dict(_tables(task, study, results))).items():
            write_text(folder / f"{name}.csv", to_csv(table))
            write_text(folder / f"{name}.tex", to_latex(_to_read(table, study)))
        for name, view in study.tables.items():
            pivot = Pivot(Selection(results, view))
            write_text(folder / f"{name}.csv", to_csv(pivot.frame()))
            write_text(folder / f"{name}.tex", pivot.latex(name))


def report(task: Task) -> None:
    study, results = read_results(task)
    notes, config, (page, text, markdown, latex) = (
        _notes(task),
        task.settings["config"],
        task.outputs,
    )
    for name, entry in config["analyses"].items():
        notes[name]["nhefs"] = entry["file"] == NHEFS
    sentences = findings(results)
    if (screens := screen_table(notes)) is not None:
        sentences.append(screen_finding(screens, next(iter(notes.values()))["material"]))
    sentences += [
        f"Data file {name}. {note['answers'][0]}" for name, note in notes.items() if note["answers"]
    ]
    description = ademp(results, study.aims) if study.designs else {}
    drawn = {file.stem: file.read_bytes() for file in task.input("figures").glob("*.svg")}
    chosen = {
        name: (drawn.pop(name), Selection(results, view)) for name, view in study.figures.items()
    }
    write_study_page(
        page,
        results,
        config,
        findings=sentences,
        scope=study.describe(),
        description=description,
        analyses=notes,
        tables={name: _to_read(table, study) for name, table in _tables(task, study, results)},
        figures={name.removesuffix(_STANDARD): svg for name, svg in drawn.items()},
        chosen_tables={k: Pivot(Selection(results, view)) for k, view in study.tables.items()},
        chosen_figures=chosen,
    )
    write_text(text, "".join(f"- {finding}\n" for finding in sentences))
    write_text(markdown, as_markdown(description))
    write_text(latex, as_latex(description))


def _beside(taken: Collection[str], usual: Mapping[str, T]) -> dict[str, T]:
    taken = {name.lower() for name in taken}
    return {name + _STANDARD * (name.lower() in taken): each for name, each in usual.items()}


def _to_read(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """With cells that read "estimate (MCSE)", and the factors' levels as they were given."""
    factors = table.columns.intersection(list(study.factors.levels))
    levels = {name: table[name].map(level_text, "ignore").fillna(NO_LEVEL) for name in factors}
    return with_errors(table).assign(**levels)


def analysis_report(task: Task) -> None:
    moved = movement(_frame(task.input("estimates")))
    write_analysis_page(Findings.load(task.input("findings")), task.output, moved)


def _notes(task: Task) -> dict[str, dict[str, Any]]:
    return {path.parent.name: Findings.words_in(path) for path in task.inputs["findings"]}


def _frame(path: Path) -> pd.DataFrame:
    return store.read(path).to_pandas()


def read_results(task: Task) -> tuple[Study, StudyResults]:
    study = validate(task.settings["config"])
    summary = _frame(task.input("summary")).merge(_frame(task.input("caveats")))
    scenarios = summary[SCENARIO].drop_duplicates().itertuples(index=False)
    # The file has an empty row group, and then one for each scenario.
    places = {tuple(scenario): place for place, scenario in enumerate(scenarios, 1)}

    def estimates(*scenario: object) -> pd.DataFrame:
        columns = [*SCENARIO, "estimator", "replicate", "parameter", "estimate"]
        return store.read_part(task.input("estimates"), places[scenario], columns).to_pandas()

    screening, power, comparisons, failures = (
        _frame(task.input(name)) for name in ("screening", "power", "comparisons", "failures")
    )
    summary, power = _never_exact(summary, power)
    return study, StudyResults(study, summary, screening, power, comparisons, failures, estimates)


def _never_exact(summary: pd.DataFrame, power: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A share of 0 or 1 has an estimated Monte Carlo error of 0, which would print as certainty."""

    def mended(table: pd.DataFrame, name: str, size: pd.Series) -> pd.DataFrame:
        errors = table[f"{name}_mcse"]
        return table.assign(
            **{f"{name}_mcse": errors.mask(errors == 0, share_error(table[name], size))}
        )

    size = summary["replicates"] - summary["failed"] - summary["no_interval"]
    if not power.empty:
        by = [*SCENARIO, "estimator"]  # a joint test has no parameter of its own in the summary
        sizes = size.groupby([summary[name] for name in by]).max().rename("its_size")
        power = mended(power, "rate", power.join(sizes, by)["its_size"])
    return mended(summary, "coverage", size), power


def _tables(task: Task, study: Study, results: StudyResults) -> Iterator[tuple[str, pd.DataFrame]]:
    constants = {
        design: pd.concat([_frame(Path(file)) for file in files])
        for design, files in task.settings["tuning"].items()
        if files
    }
    yield from study_tables(results, constants)
    if (screens := screen_table(_notes(task))) is not None:
        yield "screen", screens
    for (name, entry), file in zip(study.analyses.items(), task.inputs["analyses"], strict=True):
        rows = _frame(file)
        tidy = tidy_table(
            rows[rows["contamination"] == ""], entry.tuning.max_weight, entry.bootstrap
        )
        if entry.regression:
            yield f"analysis-{name}", coefficient_table(tidy).drop(columns="decimals")
        else:
            yield f"analysis-{name}", side_by_side(tidy, entry.effect)
        if (moved := movement(rows)) is not None:
            yield f"analysis-{name}.contaminated", moved
