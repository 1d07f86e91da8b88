"""Call a user's R function many times in one R process, which runs `r_session.R`.

Names and options reach R once, in an RDS file, so none of them is ever read as code. Each data set
goes as a file of doubles, and each answer comes back as lines of a key, a name and values.
"""

import logging
import shutil
import subprocess
import tempfile
import weakref
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from robmiss.errors import ConfigError, FitError

_DRIVER = Path(__file__).with_suffix(".R")
_REPLY = "robmiss reply: "  # starts R's line about each request; any other is the user's output
_LAST_LINES = 5  # of that output, which are shown if R ends; the job's log has them all


class RSession:
    """R ends when this is closed, or when this process does, since its input then closes."""

    def __init__(self, file: Path, name: str) -> None:
        self._reference = f"{file}:{name}"
        if (rscript := shutil.which("Rscript")) is None:
            raise ConfigError(
                f"{self._reference} needs R, but Rscript is not on the PATH. Install R; on a "
                "cluster, load its module before you run Snakemake."
            )
        self._folder = Path(tempfile.mkdtemp(prefix="robmiss-"))
        self._process = subprocess.Popen(
            [rscript, str(_DRIVER)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        self.close = weakref.finalize(self, _end, self._process, self._folder)
        self._settings: dict[str, Any] = {}
        self._ask(str(self._folder), str(file.absolute()), name)

    def call(
        self,
        columns: Mapping[str, np.ndarray],
        attributes: Mapping[str, np.ndarray],
        parameters: Sequence[str],
        options: Mapping[str, Any],
        seed: int,
    ) -> dict[str, Any]:
        """The function's answer, for a data frame with these `columns` and `attributes`."""
        names = {"columns": columns, "attributes": attributes, "parameters": parameters}
        settings = {key: list(each) for key, each in names.items()} | {"options": dict(options)}
        if settings != self._settings:
            import rdata

            rdata.write_rds(self._folder / "settings.rds", _for_r(settings))
            self._settings = settings
        np.array([*columns.values(), *attributes.values()], float).tofile(self._folder / "data")
        self._ask(str(seed))
        return _parsed((self._folder / "answer").read_text("utf-8"))

    def _ask(self, *lines: str) -> None:
        assert self._process.stdin and self._process.stdout
        with suppress(BrokenPipeError):  # R has ended, as the lack of a reply will show
            print(*lines, sep="\n", file=self._process.stdin, flush=True)
        last: deque[str] = deque(maxlen=_LAST_LINES)
        for line in self._process.stdout:
            printed, replied, reply = line.rstrip("\n").partition(_REPLY)
            if printed:
                logging.getLogger("robmiss").info("R: %s", printed)
                last.append(printed)
            status, _, message = reply.partition(" ")
            if status == "failed":
                raise FitError(f"{self._reference} {message}")
            if status == "stopped":
                raise ConfigError(f"{self._reference} {message}")
            if replied:
                return
        raise ConfigError(f"R ended while it ran {self._reference}. {' '.join(last)}".strip())


def _end(process: "subprocess.Popen[str]", folder: Path) -> None:
    process.communicate()
    shutil.rmtree(folder, ignore_errors=True)


def _for_r(value: Any) -> Any:
    """JSON, with each list of numbers or of texts as a vector."""
    if isinstance(value, dict):
        return {key: _for_r(each) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    kinds = {float if type(each) is int else type(each) for each in value}
    if len(kinds) == 1 and kinds <= {bool, float, str}:
        return np.array(value, kinds.pop())
    return [_for_r(each) for each in value]


def _parsed(text: str) -> dict[str, Any]:
    """By key: a number or an array, or those by name. A value that is no number stays text."""
    entries: dict[str, dict[str, Any]] = defaultdict(dict)
    for line in text.splitlines():
        key, name, kind, values = line.split("\t")
        numbers = np.array(values.split(), float) if kind == "numbers" else np.array([values])
        entries[key][name] = numbers.item() if numbers.size == 1 else numbers
    return {key: each.get("", each) for key, each in entries.items()}
