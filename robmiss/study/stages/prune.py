"""Delete the cached files, and their logs, that the present config does not use."""

from pathlib import Path

from robmiss.study.snapshot import CACHE
from robmiss.study.stages.task import Task, say


def prune(task: Task) -> None:
    keep = {Path(file).relative_to(CACHE).with_suffix("") for file in task.settings["keep"]}
    stale = [
        file
        for root in (Path(CACHE), Path("results/logs"))
        for stage in root.glob("*/")
        for file in stage.rglob("*/*")
        if file.is_file() and file.relative_to(root).with_suffix("") not in keep
    ]
    for file in stale:
        file.unlink()
        for folder in file.parents[:-2]:
            if any(folder.iterdir()):
                break
            folder.rmdir()
    say(f"robmiss: deleted {len(stale):,} files that this config does not use.")
