"""Snakemake's `--logger robmiss`: what will run, one progress bar, any failure, and the findings.

Snakemake finds a logger by the name of its package. Its own full log still goes to .snakemake/log.
"""

import time
from collections import Counter
from contextlib import suppress
from logging import WARNING, LogRecord
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

# The typical time of each rule's job, relative to the quickest, for estimating the time left.
_WEIGHTS = {"estimate": 30, "fit_outcome": 8, "fit_missingness": 4, "screen": 30}
_WEIGHTS |= {"screen_covariates": 30, "draw": 8, "aggregate": 12, "figures": 24}
_STEPS = 10  # lines of progress, where there is no terminal for a bar
_MIN_SHARE = 0.05  # of the work, before the time left can be estimated
_LOG_LINES = 20  # shown from the log of a job that failed on a cluster
_MINUTE, _HOUR = 60, 3600
_MAX_UNITS = 100  # seconds or minutes, before a time is given in the next unit
# Snakemake's information that is worth showing, and its errors that only repeat a failure.
_KEPT = ("Nothing to be done", "Will exit after", "Trying to restart")
_INTERRUPTED = "Terminating processes on user request"
_DRY_RUN = "This was a dry-run"
_STOPPING = "Exiting because a job"
_REPEATS = ("Shutting down, this might", "At least one job did not")


class LogHandler(LogHandlerBase):
    writes_to_stream, writes_to_file, needs_rulegraph = True, False, False
    has_filter = has_formatter = False

    def __post_init__(self) -> None:
        settings: Any = self.common_settings
        self._console = Console(stderr=not settings.stdout, no_color=settings.nocolor)
        self._everything, self._dry = settings.verbose or settings.printshellcmds, settings.dryrun
        self._running = self._failed = self._interrupted = False
        self._weights, self._held = _WEIGHTS, list[str]()
        self._bar: Progress | None = None
        self._jobs: dict[int, LogRecord] = {}
        self._planned, self._done, self._began = Counter[str](), Counter[str](), time.monotonic()

    def emit(self, record: LogRecord) -> None:
        event, facts = getattr(record, "event", None), vars(record)
        self._running |= event == LogEvent.WORKFLOW_STARTED
        if self._everything or not self._running or facts.get("robmiss"):
            self._say(self.format(record))
        elif self._interrupted:
            return  # the jobs that were cut short have not failed
        elif record.getMessage().startswith(_INTERRUPTED):
            self._interrupted = True
            self.close()
            self._say("Interrupted. Run the same command again to go on from here.")
        elif record.getMessage().startswith(_STOPPING):
            self._say("\n".join(self._held))
            self._held.clear()
        elif record.getMessage().startswith(_DRY_RUN):
            self._say(f"{_DRY_RUN}. Add --printshellcmds to list each job, with its reason.")
        elif event == LogEvent.RUN_INFO:
            self._begin(facts["stats"])
        elif event == LogEvent.PROGRESS:
            self._replan(facts["total"])
        elif event == LogEvent.GROUP_ERROR:
            self._fail_group(facts)
        elif event == LogEvent.JOB_INFO:
            self._jobs[facts["jobid"]] = record
        elif event == LogEvent.JOB_FINISHED and facts["job_id"] in self._jobs:
            self._advance(vars(self._jobs[facts["job_id"]])["rule_name"])
        elif event == LogEvent.JOB_ERROR:
            self._fail(facts)
        elif self._matters(record.getMessage(), record.levelno):
            self._say(self.format(record))

    def _matters(self, message: str, level: int) -> bool:
        if level >= WARNING:
            # A job's command failed: that job has said why, and `_fail` says where its log is.
            ours = "launch.py" in message and "CalledProcessError" in message
            return not (ours or any(words in message for words in _REPEATS))
        submitted = "has been submitted" in message and not self._console.is_terminal
        return submitted or message.startswith(_KEPT + ("Complete log",) * self._failed)

    def _begin(self, stats: dict[str, int]) -> None:
        if self._planned:
            return  # a dry run gives them twice
        self._planned = Counter({rule: jobs for rule, jobs in stats.items() if rule != "total"})
        each = ", ".join(f"{jobs:,} {rule}" for rule, jobs in self._planned.items())
        self._say(f"To run: {each}.")
        self._began = time.monotonic()
        if self._console.is_terminal and not self._dry:
            columns = BarColumn(), TextColumn("{task.description}")
            self._bar = Progress(*columns, console=self._console, redirect_stdout=False)
            self._task = self._bar.add_task(f"0 of {self._planned.total():,} jobs", total=1)
            self._bar.start()

    def _replan(self, total: int) -> None:
        """A look has added jobs. Their rules are not told, so from now on all count alike."""
        if total != self._planned.total():
            self._planned, self._weights = Counter(unknown=total), {}

    def _work(self, jobs: Counter[str]) -> int:
        """The jobs' total weight. Rules are matched by suffix, since a module may prefix them."""
        return sum(
            number * max((w for name, w in self._weights.items() if rule.endswith(name)), default=1)
            for rule, number in jobs.items()
        )

    def _advance(self, rule: str) -> None:
        before, whole = self._work(self._done), self._work(self._planned) or 1
        self._done[rule] += 1
        share, taken = self._work(self._done) / whole, time.monotonic() - self._began
        text = f"{self._done.total():,} of {self._planned.total():,} jobs"
        if share >= 1:
            text += f", in {_duration(taken)}"
        elif share >= _MIN_SHARE:
            text += f", about {_duration(taken * (1 - share) / share)} left"
        if self._bar is not None:
            self._bar.update(self._task, completed=share, description=text)
            if share >= 1:
                self.close()
        elif int(_STEPS * share) > _STEPS * before // whole:
            self._say(f"{share:4.0%}  {text}")

    def _fail(self, facts: dict[str, Any]) -> None:
        """A cluster job's message stayed on its node, and is shown now.

        A local job has said why by itself, or else has met Ctrl-C before Snakemake did. So it is
        called a failure only when Snakemake stops for it.
        """
        if (started := self._jobs.pop(facts["jobid"], None)) is None:
            return  # Snakemake may list a failure again
        self._failed, logs = True, facts["log"]
        where = f" Its log: {', '.join(logs)}" if logs else ""
        failure = f"A job of the rule {facts['rule_name']} failed.{where}"
        if vars(started).get("local"):
            self._held.append(failure)
            return
        lines = _lines_of(logs[0]) if logs else []
        # The others of a group that failed have finished, or never began.
        if not facts["indent"] or (lines and not lines[-1].startswith("done in")):
            self._say(
                "\n".join([facts["rule_msg"] or "", *lines[1:][-_LOG_LINES:], failure]).strip()
            )

    def _fail_group(self, facts: dict[str, Any]) -> None:
        logs = ", ".join(map(str, facts["aux_logs"]))
        self._say(f"A group of jobs failed on the cluster.{f' Its log: {logs}' if logs else ''}")

    def _say(self, text: str) -> None:
        if text:
            self._console.out(text, highlight=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar = None


def _lines_of(file: str) -> list[str]:
    with suppress(OSError):
        return Path(file).read_text("utf-8", "replace").splitlines()
    return []


def _duration(seconds: float) -> str:
    if seconds < _MAX_UNITS:
        return f"{seconds:.0f} s"
    if seconds < _MAX_UNITS * _MINUTE:
        return f"{seconds / _MINUTE:.0f} min"
    return f"{seconds / _HOUR:.1f} h"
