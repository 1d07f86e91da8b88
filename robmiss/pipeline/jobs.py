"""The cached stages of a study, as jobs named after everything that they depend on.

A job's name ends in a digest of its settings, its inputs' names and the code that it runs. So a
change gives new names to exactly the jobs downstream of it, and Snakemake runs those alone.

A fitting or estimating job computes several *pieces* (working models, estimators), since a job for
each would be mostly start-up. Pieces have digests of their own, and a job copies any that it finds
in an earlier file of its folder.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from robmiss.estimators.methods import METHODS, Estimator, tuned_by
from robmiss.estimators.tuning import Tuning
from robmiss.models import Model, Role
from robmiss.pipeline.config import AnalysisEntry, Study
from robmiss.pipeline.fingerprint import code_fingerprint, digest, file_digest, function_fingerprint
from robmiss.simulation.contamination import Scheme
from robmiss.stages import STAGES

CACHE = "results/cache"
_BATCH_ROWS = 2_500_000  # a batch has fewer replicates than `batch_size` rather than more rows
_PILOT_ROWS = 50_000  # of the one sample on which a design's constants are tuned


@dataclass(frozen=True)
class Job:
    stage: str
    name: str
    settings: Mapping[str, Any]
    inputs: Mapping[str, str | list[str]] = field(default_factory=dict)
    n: int = 0  # rows in one replicate, and the number of times that they are worked through,
    passes: int = 1  # which set its memory and run time

    @property
    def path(self) -> str:
        return f"{CACHE}/{self.stage}/{self.name}.parquet"


# One source of data under one scheme: for each file of estimates, each estimator's piece in it.
Cell = dict[str, dict[str, str]]


class Jobs:
    """All cached jobs of a study, by name; and the cells that the summaries read."""

    def __init__(self, study: Study) -> None:
        self.study, self.by_name = study, dict[str, Job]()
        self.tuning: dict[str, list[str]] = {}  # by design, the files of tuned constants
        self.checksums = {name: file_digest(entry.path) for name, entry in study.analyses.items()}
        self.simulated = {
            (design, n, scheme): cell
            for design in study.designs
            for n in study.sizes
            for scheme, cell in self._simulate(design, n).items()
        }
        self.analysed = {name: self._analyse(name, entry) for name, entry in study.analyses.items()}

    def _add(
        self,
        stage: str,
        folder: str,
        settings: Mapping[str, Any],
        inputs: Mapping[str, Job | list[Job]],
        n: int,
        passes: int,
    ) -> Job:
        paths: dict[str, str | list[str]] = {
            key: value.path if isinstance(value, Job) else [job.path for job in value]
            for key, value in inputs.items()
        }
        name = f"{folder}/{digest(stage, settings, paths, _code(stage))}"
        return self.by_name.setdefault(name, Job(stage, name, settings, paths, n, passes))

    def _simulate(self, design: str, n: int) -> dict[str, Cell]:
        study, entry = self.study, self.study.designs[design]
        estimators, schemes = study.estimators_of(design), study.schemes_of(design)
        constants = {}
        if entry.tuning.efficiency is not None:
            pilot = self._generate(design, _PILOT_ROWS, replicates=1)[0]
            terms = study.terms_of(design, entry.tuning_terms)
            constants = self._tune(pilot, terms, entry.tuning, estimators)
            self.tuning[design] = [job.path for job in constants.values()]
        cells = {name: Cell() for name in schemes}
        for data in self._generate(design, n, study.replicates):
            draws = data.settings["identity"], data.settings["replicates"]
            for name, scheme in schemes.items():
                errors = self._contaminate(data, name, scheme, *draws)
                self._estimate(cells[name], data, errors, estimators, constants, {})
        return cells

    def _generate(self, design: str, n: int, replicates: int) -> list[Job]:
        entry = self.study.designs[design]
        settings: dict[str, Any] = {
            "design": {"kind": entry.kind, **asdict(entry.design)},
            "identity": [self.study.seed, design, n],
        }
        if entry.kind == "custom":
            settings["code"] = function_fingerprint(entry.design.function)
        folder = f"{design}-n{n}-{digest(settings, _code('generate'))[:8]}"
        size = self._batch_size(n)
        return [
            self._add(
                "generate",
                f"{folder}/{a}-{b - 1}",
                {**settings, "replicates": [a, b]},
                {},
                n,
                b - a,
            )
            for a, b in _batches(Path(CACHE, "generate", folder), replicates, size)
        ]

    def _analyse(self, name: str, entry: AnalysisEntry) -> dict[str, Cell]:
        """The cell named "" is the file as it is."""
        request = replace(entry.request, bootstrap=0, seed=0).given()
        settings = {"request": request, "checksum": self.checksums[name]}
        rows = entry.path.stat().st_size // 20  # a guess, which errs on the high side
        data = self._add("ingest", f"analysis-{name}", settings, {}, rows, 1)
        data = self.by_name[data.name] = replace(data, inputs={"file": str(entry.path)})

        roles: list[Role] = ["outcome", "missingness", "assignment"]
        terms: dict[Role, str] = {role: role for role in roles[: 3 if entry.treatment else 2]}
        estimators = {m: Estimator.built_in(m, terms, entry.tuning) for m in entry.methods}
        constants = self._tune(data, terms, entry.tuning, estimators)
        cells, identity = {"": Cell()}, [entry.seed, name, 0]
        errors = self._contaminate(data, "as-read", Scheme(), identity, [0, 1])
        bootstrap = {"resamples": entry.bootstrap, "seed": entry.seed} if entry.bootstrap else {}
        self._estimate(cells[""], data, errors, estimators, constants, bootstrap)
        for label, scheme in entry.contaminations.items():
            cells[label] = Cell()
            folder = f"{label}-{digest(data.name, asdict(scheme), identity)[:8]}"
            cached = Path(CACHE, "contaminate", _folder(data), folder)
            for a, b in _batches(cached, entry.replicates, self._batch_size(rows)):
                errors = self._contaminate(data, f"{folder}/{a}-{b - 1}", scheme, identity, [a, b])
                self._estimate(cells[label], data, errors, estimators, constants, {})
        return cells

    def _batch_size(self, n: int) -> int:
        return min(self.study.batch_size, max(_BATCH_ROWS // max(n, 1), 1))

    def _contaminate(
        self, data: Job, name: str, scheme: Scheme, identity: list[Any], replicates: list[int]
    ) -> Job:
        settings = {"scheme": asdict(scheme), "identity": identity, "replicates": replicates}
        folder, passes = f"{_folder(data)}/{name}", replicates[1] - replicates[0]
        return self._add("contaminate", folder, settings, {"data": data}, data.n, passes)

    def _tune(
        self,
        data: Job,
        terms: Mapping[Role, str],
        tuning: Tuning,
        estimators: Mapping[str, Estimator],
    ) -> dict[str, Job]:
        methods = {_tuned_by(estimator) for estimator in estimators.values()}
        jobs = {}
        for method in sorted(filter(None, methods)):
            settings = _settings(Estimator.built_in(method, terms, tuning))
            twin = METHODS[METHODS[method].twin or method].module
            settings |= {"terms": terms, "twin": code_fingerprint(f"estimators.{twin}")}
            settings["tuning"]["efficiency"] = tuning.efficiency
            jobs[method] = self._add("tune", _folder(data), settings, {"data": data}, data.n, 50)
        return jobs

    def _fit(
        self, stage: str, models: set[Model], data: Job, errors: Job | None
    ) -> tuple[list[Job], dict[Model, str]]:
        source = errors or data
        keys = {model: digest(source.name, model, _code(stage)) for model in sorted(models)}
        settings = {"pieces": {key: list(model) for model, key in keys.items()}}
        inputs: dict[str, Job | list[Job]] = {"data": data, "errors": [errors] if errors else []}
        if not models:
            return [], keys
        return [self._add(stage, _folder(source), settings, inputs, data.n, source.passes)], keys

    def _estimate(
        self,
        cell: Cell,
        data: Job,
        errors: Job,
        estimators: Mapping[str, Estimator],
        constants: Mapping[str, Job],
        bootstrap: Mapping[str, int],
    ) -> None:
        models = {model for estimator in estimators.values() for model in estimator.models.values()}
        linear = {model for model in models if model.role == "outcome"}
        # Only a scheme that moves covariates can change who is predicted to be missing.
        moved = errors if errors.settings["scheme"]["move"] else None
        missingness, keys = self._fit("fit_missingness", models - linear, data, moved)
        regressions, outcome_keys = self._fit("fit_outcome", linear, data, errors)
        keys |= outcome_keys

        pieces, named = {}, {}
        for name, estimator in estimators.items():
            tuned = constants.get(_tuned_by(estimator) or "")
            own = _settings(estimator) | {"constants": tuned and tuned.path}
            used = [keys[model] for model in estimator.models.values()]
            named[name] = digest(errors.name, own, used, bootstrap, _code("estimate"))
            pieces[named[name]] = own
        inputs: dict[str, Job | list[Job]] = {"data": data, "errors": errors}
        inputs |= {"missingness": missingness, "regressions": regressions}
        inputs |= {"constants": list(constants.values())}
        settings = {"pieces": dict(sorted(pieces.items())), "bootstrap": bootstrap}
        passes = errors.passes * (1 + bootstrap.get("resamples", 0)) * (1 + len(pieces) // 10)
        cell[self._add("estimate", _folder(errors), settings, inputs, data.n, passes).path] = named


def _folder(job: Job) -> str:
    return job.name.rpartition("/")[0]


@cache
def _code(stage: str) -> list[str]:
    """The stage's code, and the libraries that decide its last digits."""
    module, without = STAGES[stage]
    return [code_fingerprint(f"stages.{module}", without), *_libraries()]


@cache
def _libraries() -> list[str]:
    return [version("numpy"), version("numba")]


def _tuned_by(estimator: Estimator) -> str | None:
    wanted = estimator.tuning.efficiency is not None and estimator.method in METHODS
    return tuned_by(estimator.method) if wanted else None


def _settings(estimator: Estimator) -> dict[str, Any]:
    """An estimator as JSON, with only the constants that it reads, and the digest of its code."""
    if method := METHODS.get(estimator.method):
        names, code = method.constants, code_fingerprint(f"estimators.{method.module}")
    else:
        names, code = (), function_fingerprint(estimator.method)
    names += ("max_weight",) * ("missingness" in estimator.terms)
    tuning = {name: getattr(estimator.tuning, name) for name in names}
    return vars(estimator) | {"tuning": tuning, "code": code}


def _batches(folder: Path, replicates: int, size: int) -> Iterator[tuple[int, int]]:
    """Ranges that cover the replicates. Those in the cache are kept, whatever their size."""
    cached = (re.fullmatch(r"(\d+)-(\d+)", file.parent.name) for file in folder.glob("*/*.parquet"))
    stops = dict(sorted((int(match[1]), int(match[2]) + 1) for match in cached if match))
    start = 0
    while start < replicates:
        stop = stops.get(start) or min(start + size, replicates, *(a for a in stops if a > start))
        yield start, stop
        start = stop
