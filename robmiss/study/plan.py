"""What the Snakefile sees: each job's inputs, its settings and the resources that it needs."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import robmiss
from robmiss.errors import RobmissError, printable
from robmiss.study.config import NAME
from robmiss.study.configfiles import load_study
from robmiss.study.fingerprint import code_fingerprint
from robmiss.study.jobs import CACHE, Cell, Jobs
from robmiss.study.stages import module_of

Wildcards = Any
_BASE_MB, _BYTES_PER_ROW = 700, 1500
_BASE_MINUTES, _ROWS_PER_MINUTE = 5, 500_000  # some ten times the time that we measure


class Plan:
    """A validated study. Its methods are the input, params and resource functions of the rules."""

    NAME = NAME

    def __init__(self, config: Mapping[str, Any], configfiles: Sequence[Path]) -> None:
        try:
            self.study, self._config = load_study(config, configfiles)
            self.jobs = Jobs(self.study)
        except RobmissError as error:
            raise SystemExit(printable(f"robmiss: {error}")) from None

    # The cached stages, whose `job` wildcard is a job's name.

    def input(self, role: str) -> Callable[[Wildcards], Any]:
        return lambda wildcards: self.jobs.by_name[wildcards.job].inputs[role]

    def settings(self, wildcards: Wildcards) -> str:
        return _json(self.jobs.by_name[wildcards.job].settings)

    def mem_mb(self, wildcards: Wildcards, attempt: int) -> int:
        """A job holds a few replicates at a time, and the results of all. A retry gets double."""
        job = self.jobs.by_name[wildcards.job]
        return (_BASE_MB + job.n * _BYTES_PER_ROW // 10**6 + job.passes // 50) * 2 ** (attempt - 1)

    def runtime(self, wildcards: Wildcards, attempt: int) -> int:
        job = self.jobs.by_name[wildcards.job]
        return attempt * (_BASE_MINUTES + math.ceil((job.n + 1000) * job.passes / _ROWS_PER_MINUTE))

    # The summaries, whose names are fixed: they rerun when these inputs or settings change.

    def estimate_files(self, wildcards: Wildcards) -> list[str]:
        return [file for cell in self._cells(wildcards).values() for file in cell]

    def tuning_files(self, _: Wildcards) -> list[str]:
        return [file for files in self.jobs.tuning.values() for file in files]

    def analysis_file(self, wildcards: Wildcards) -> str:
        return str(self.study.analyses[wildcards.name].path)

    def analysis_resource(self, resource: Callable[..., int]) -> Callable[[Wildcards, int], int]:
        """What examining a file needs: as much as estimating from it."""
        return lambda wildcards, attempt: resource(
            SimpleNamespace(job=self.jobs.as_read[wildcards.name]), attempt
        )

    def analysis_files(self, file: str) -> list[str]:
        return [f"results/analyses/{name}/{file}" for name in self.study.analyses]

    def summary_settings(self, stage: str) -> Callable[[Wildcards], str]:
        def settings(wildcards: Wildcards) -> str:
            found: dict[str, Any] = {"code": code_fingerprint(module_of(stage))}
            if name := wildcards.get("name"):
                found |= {"name": name, "entry": self._config["analyses"][name]}
                found |= {"checksum": self.jobs.checksums[name]}
            else:
                found |= {"config": self._config, "tuning": self.jobs.tuning}
            if stage.startswith("aggregate"):
                found["cells"] = list(self._cells(wildcards).items())
            return _json(found | {"version": robmiss.__version__})

        return settings

    def _cells(self, wildcards: Wildcards) -> Mapping[Any, Cell]:
        name = wildcards.get("name")
        return self.jobs.analysed[name] if name else self.jobs.simulated

    def prune(self) -> None:
        """Delete the cached files, and their logs, that the present config does not use."""
        keep = {f"{job.stage}/{job.name}" for job in self.jobs.by_name.values()}
        stale = [
            file
            for root in (Path(CACHE), Path("results/logs"))
            for stage in root.glob("*/")
            for file in stage.rglob("*/*")
            if file.is_file() and file.relative_to(root).with_suffix("").as_posix() not in keep
        ]
        for file in stale:
            file.unlink()
            for folder in file.parents[:-2]:
                if any(folder.iterdir()):
                    break
                folder.rmdir()
        print(
            f"robmiss: deleted {len(stale):,} files that this config does not use.", file=sys.stderr
        )


def _json(value: Any) -> str:
    """The same text whatever the order of keys, so that Snakemake sees no change in it."""
    return json.dumps(value, sort_keys=True)
