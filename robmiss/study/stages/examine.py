"""Work out all that a data file's page shows, about the estimates that are stored already."""

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.examine import examine as find
from robmiss.analysis.suspects import suspects
from robmiss.io import store
from robmiss.io.files import write_text
from robmiss.io.output import tidy_table, to_csv
from robmiss.study.config import validate_analysis
from robmiss.study.stages.task import Task


def examine(task: Task) -> None:
    entry, (folder, csv_file) = validate_analysis(task.settings["entry"]), task.outputs
    analysis = Analysis(entry.file, entry.request, entry.methods, entry.tuning, by_line=True)
    rows = store.read(task.input("estimates")).to_pandas()
    tidy = tidy_table(rows[rows["contamination"] == ""], entry.tuning.max_weight, entry.bootstrap)
    find(analysis, tidy, "report.html").save(folder)
    write_text(csv_file, to_csv(suspects(analysis)))
