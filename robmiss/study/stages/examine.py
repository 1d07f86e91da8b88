"""Work out all that a data file's page shows, about the estimates that are stored already."""

from robmiss.analysis.analysis import Analysis
from robmiss.analysis.examine import for_page
from robmiss.analysis.review import review, suspects
from robmiss.io import store
from robmiss.io.files import write_text
from robmiss.io.output import tidy_table, to_csv
from robmiss.study.config import validate_analysis
from robmiss.study.stages.task import Task


def examine(task: Task) -> None:
    entry = validate_analysis(task.settings["entry"])
    folder, suspects_file, review_file = task.outputs
    analysis = Analysis(entry.file, entry.request, entry.methods, entry.tuning, by_line=True)
    rows = store.read(task.input("estimates")).to_pandas()
    tidy = tidy_table(rows[rows["contamination"] == ""], entry.tuning.max_weight, entry.bootstrap)
    for_page(analysis, tidy, "report.html").save(folder)
    write_text(suspects_file, to_csv(suspects(analysis)))
    write_text(review_file, to_csv(review(analysis)))
