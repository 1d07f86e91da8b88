"""The cached stages of a study, as jobs named after everything that they depend on.

A job's name ends in a digest of its settings, its inputs' names and the code that it runs. So a
change gives new names to exactly the jobs downstream of it, and Snakemake runs those alone.

A fitting or estimating job computes several *pieces* (working models, estimators), since a job for
each would be mostly start-up. Pieces have digests of their own, and a job copies any that it finds
in an earlier file of its folder.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS, built_in
from robmiss.estimators.tuning import Tuning
from robmiss.inference.efficiency import awaits_tuning_by
from robmiss.io.files import file_digest
from robmiss.io.packaged import locate
from robmiss.models import Role
from robmiss.options import Question
from robmiss.report.study.outline import Outline
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.variants import Variant
from robmiss.study.config import AnalysisEntry, Study
from robmiss.study.fingerprint import digest
from robmiss.study.rules import code_of, function_of
from robmiss.study.snapshot import CACHE, Job, name_of
from robmiss.study.software import Software, software_of_jobs
from robmiss.study.user_code import function_fingerprint

_BATCH_ROWS = 2_500_000  # a batch has fewer replicates than `batch_size` rather than more rows
_TYPICAL_COLUMNS = 10  # of a design's working models, for its jobs' resources
_TYPICAL_ROW_BYTES = 20  # of a data file, to guess its rows without reading it
_PILOT_ROWS = 50_000  # of the one sample on which a design's constants are tuned
_FOLDER_DIGEST_LENGTH = 8  # short, since the files inside carry whole digests
# Rough costs for a job's resources, in passes through its data.
_TUNING_PASSES = 50
_ESTIMATORS_PER_PASS = 12
_REFITTING_FACTOR = 2  # for an estimating job that also screens and fits

# Where the estimates of one scenario (a design, size and scheme) or of one analysis under one
# scheme are stored: for each file, the digest of each estimator's piece in it.
EstimateFiles = dict[str, dict[str, str]]


class _Estimating(NamedTuple):
    """What a source's estimating jobs need to know, besides their estimators.

    If `self_contained`, they also screen and fit. With earlier visits or multiple imputation,
    estimators have few working models in common, so separate jobs for those would save little.
    """

    question: Question
    self_contained: bool
    variants: Mapping[str, Variant] = {}
    imputing: Mapping[str, Any] = {}
    files: Mapping[str, str] = {}
    bootstrap: Mapping[str, int] = {}

    @property
    def imputations(self) -> int:
        """The most imputations that an estimator makes."""
        if "request" in self.imputing:
            return self.imputing["request"].get("imputations", Variant().imputations)
        return max(
            (v.imputations for v in self.variants.values() if v.incomplete == "impute"), default=1
        )


class Jobs:
    """All cached jobs of a study, by name; and where the summaries find the estimates."""

    def __init__(self, study: Study, software: Software | None = None) -> None:
        self._software = software or software_of_jobs()
        self.study, self.by_name = study, dict[str, Job]()
        self.tuning: dict[str, list[str]] = {}  # by design, the files of tuned constants
        self.ingested: dict[str, Job] = {}  # by analysis
        self.sources: dict[str, dict[str, str]] = {"files": {}, "functions": {}}  # of all designs
        self._origins: dict[str, Job] = {}  # by design, a job that draws its data
        self.scenarios = {
            (design, n, scheme): files
            for design in study.designs
            for n in study.sizes
            for scheme, files in self._simulate(design, n).items()
        }
        outline = Outline(study)
        self.drawings = [
            self._draw(outline, d, n).path for d in outline.designs for n in study.sizes
        ]
        self.analysed = {name: self._analyse(name, entry) for name, entry in study.analyses.items()}

    def _code(self, stage: str) -> tuple[dict[str, str], Software]:
        """The stage's code, and the software that decides its last digits."""
        return code_of(function_of(stage)), self._software

    def _add(
        self,
        stage: str,
        folder: str,
        settings: Mapping[str, Any],
        inputs: Mapping[str, Job | list[Job] | Path],
        load: Mapping[str, Any],
        passes: int,
        **sources: Mapping[str, str],
    ) -> Job:
        """A data file enters the job's name by the checksum in the settings, not by its path."""
        paths: dict[str, str | list[str]] = {
            key: value.path if isinstance(value, Job) else [job.path for job in value]
            for key, value in inputs.items()
            if not isinstance(value, Path)
        }
        name = f"{folder}/{digest(stage, settings, paths, self._code(stage))}"
        paths |= {key: str(value) for key, value in inputs.items() if isinstance(value, Path)}
        sources |= {"code": code_of(function_of(stage)), "libraries": self._software.libraries}
        load = {**load, "passes": passes}
        return self.by_name.setdefault(name, Job(stage, name, settings, paths, sources, load))

    def _simulate(self, design: str, n: int) -> dict[str, EstimateFiles]:
        study, entry = self.study, self.study.designs[design]
        estimators, schemes = study.estimators_of(design), study.schemes_of(design)
        constants = {}
        if entry.tuning.efficiency is not None:
            pilot = self._generate(design, _PILOT_ROWS, replicates=1)[0]
            terms = study.terms_of(design, entry.tuning_terms)
            constants = self._tune(pilot, terms, entry.tuning, estimators)
            self.tuning[design] = [job.path for job in constants.values()]
        by_scheme, variants = {name: EstimateFiles() for name in schemes}, study.variants_of(design)
        imputing = {"identity": [study.seed, design, n]} if variants else {}
        asked = _Estimating(entry.estimands, bool(variants), variants, imputing)
        for data in self._generate(design, n, study.replicates):
            self._origins[design] = data
            draws = data.settings["identity"], data.settings["replicates"]
            for name, scheme in schemes.items():
                errors = self._contaminate(data, name, scheme, *draws)
                self._estimate(by_scheme[name], data, errors, estimators, constants, asked)
        return by_scheme

    def _generate(self, design: str, n: int, replicates: int) -> list[Job]:
        entry = self.study.designs[design]
        settings: dict[str, Any] = {
            "design": {"kind": entry.kind, **asdict(entry.design)},
            "identity": [self.study.seed, design, n],
        }
        stage, inputs, sources = "generate", {}, {}
        if entry.kind == "custom":
            settings["code"] = function_fingerprint(entry.design.function)
            sources["functions"] = {entry.design.function: settings["code"]}
        elif entry.kind == "population":
            stage, inputs = "ingest", {"file": locate(entry.design.file)}
            settings["checksum"] = file_digest(inputs["file"])
            sources["files"] = {str(inputs["file"]): settings["checksum"]}
        for kind, digests in sources.items():
            self.sources[kind] |= digests
        folder = f"{design}-n{n}-{_short_digest(settings, self._code(stage))}"
        size = self._batch_size(n)
        return [
            self._add(
                stage,
                f"{folder}/{a}-{b - 1}",
                {**settings, "replicates": [a, b]},
                inputs,
                {"rows": n, "columns": _TYPICAL_COLUMNS},
                b - a,
                **sources,
            )
            for a, b in _batches(Path(CACHE, stage, folder), replicates, size)
        ]

    def _draw(self, outline: Outline, design: str, n: int) -> Job:
        """Mappings go into the settings as lists, since a digest ignores the order of keys."""
        study, origin, name = self.study, self._origins[design], f"{design}-n{n}"
        estimators, schemes = study.estimators_of(design), list(study.schemes_of(design))
        scenarios = [(scheme, self.scenarios[design, n, scheme]) for scheme in schemes]
        settings = {
            "name": name,
            "design": origin.settings["design"],
            "question": asdict(study.designs[design].estimands),
            "replicates": study.replicates,
            "methods": [(key, estimator.method) for key, estimator in estimators.items()],
            "scenarios": scenarios,
            "zip_plots": [
                [key for key in outline.main_schemes if key in schemes] or schemes,
                [key for key in estimators if key in outline.leading] or list(estimators),
            ],
        }
        paths = [path for _, files in scenarios for path in files]
        inputs = {"estimates": [self.by_name[name_of(path)] for path in paths]}
        return self._add("draw", name, settings, inputs, origin.load, 1, **origin.sources)

    def _analyse(self, name: str, entry: AnalysisEntry) -> dict[str, EstimateFiles]:
        """The estimates by scheme. The scheme named "" is the file with no errors added."""
        request = replace(entry.request, bootstrap=0, seed=0).given()
        read, checksum = {"file": entry.file, "request": request}, file_digest(entry.path)
        settings, files = read | {"checksum": checksum}, {str(entry.path): checksum}
        inputs = {"file": entry.path}
        if entry.decisions is not None:
            files[entry.decisions] = file_digest(Path(entry.decisions))
            settings["checksum"] = digest(*files.values())
        data = self._add("ingest", f"analysis-{name}", settings, inputs, read, 1, files=files)
        data = replace(data, load={**data.load, "ingested": data.path})
        self.by_name[data.name] = self.ingested[name] = data
        rows = entry.path.stat().st_size // _TYPICAL_ROW_BYTES  # for the size of a batch of copies

        terms: dict[Role, str] = {"outcome": "outcome", "missingness": "missingness"}
        if entry.treatment:
            terms["assignment"] = "assignment"
        estimators = {m: built_in(m, terms, entry.tuning, entry.screen) for m in entry.methods}
        constants = self._tune(data, terms, entry.tuning, estimators)
        by_scheme, identity = {"": EstimateFiles()}, [entry.seed, name, 0]
        errors = self._contaminate(data, "as-read", Scheme(), identity, [0, 1])
        bootstrap = {"resamples": entry.bootstrap, "seed": entry.seed} if entry.bootstrap else {}
        asked = _Estimating(entry.question, entry.repeated)
        if entry.handling == "impute":
            asked = _Estimating(
                entry.question, True, imputing=read | {"seed": entry.seed}, files=files
            )
        self._estimate(
            by_scheme[""], data, errors, estimators, constants, asked._replace(bootstrap=bootstrap)
        )
        for label, scheme in entry.contaminations.items():
            by_scheme[label] = EstimateFiles()
            folder = f"{label}-{_short_digest(data.name, asdict(scheme), identity)}"
            cached = Path(CACHE, "contaminate", _folder(data), folder)
            for a, b in _batches(cached, entry.replicates, self._batch_size(rows)):
                errors = self._contaminate(data, f"{folder}/{a}-{b - 1}", scheme, identity, [a, b])
                self._estimate(by_scheme[label], data, errors, estimators, constants, asked)
        return by_scheme

    def _batch_size(self, n: int) -> int:
        return min(self.study.batch_size, max(_BATCH_ROWS // max(n, 1), 1))

    def _contaminate(
        self, data: Job, name: str, scheme: Scheme, identity: list[Any], replicates: list[int]
    ) -> Job:
        settings = {"scheme": asdict(scheme), "identity": identity, "replicates": replicates}
        folder, passes = f"{_folder(data)}/{name}", replicates[1] - replicates[0]
        return self._add("contaminate", folder, settings, {"data": data}, data.load, passes)

    def _tune(
        self,
        data: Job,
        terms: Mapping[Role, str],
        tuning: Tuning,
        estimators: Mapping[str, Estimator],
    ) -> dict[str, Job]:
        methods = {awaits_tuning_by(estimator) for estimator in estimators.values()}
        jobs = {}
        for method in sorted(filter(None, methods)):
            settings = _settings(built_in(method, terms, tuning))
            settings["terms"] = terms
            settings["tuning"]["efficiency"] = tuning.efficiency
            jobs[method] = self._add(
                "tune", _folder(data), settings, {"data": data}, data.load, _TUNING_PASSES
            )
        return jobs

    def _pieces(
        self,
        stage: str,
        wanted: set[Any],
        source: Job,
        inputs: Mapping[str, Job | list[Job]],
    ) -> tuple[list[Job], dict[Any, str]]:
        """The job for these screens or models of `source`, if any; and each one's digest."""
        code = self._code(stage), self._code("screen")  # a model may be one of screened data
        keys = {piece: digest(source.name, piece, code) for piece in sorted(wanted, key=repr)}
        settings = {"pieces": {key: piece for piece, key in keys.items()}}
        if not wanted:
            return [], keys
        load = source.load
        return [self._add(stage, _folder(source), settings, inputs, load, load["passes"])], keys

    def _estimate(
        self,
        files: EstimateFiles,
        data: Job,
        errors: Job,
        estimators: Mapping[str, Estimator],
        constants: Mapping[str, Job],
        asked: _Estimating,
    ) -> None:
        """Add the jobs that screen, fit and estimate one batch, and note the last in `files`."""
        # Each estimator's working models. Each begins with its role and ends with its screen.
        needs = {k: [(*m, e.screened_by) for m in e.models.values()] for k, e in estimators.items()}
        if asked.self_contained or asked.question.binary:
            needs = {name: [] for name in estimators}
        models = {model for needed in needs.values() for model in needed}
        inputs: dict[str, Job | list[Job]] = {"data": data, "errors": errors}
        screens = {model[-1] for model in models} - {None}
        inputs["screens"], keys = self._pieces("screen", screens, errors, inputs)

        # Only a screen, or a scheme that changes covariates, can change the logistic models.
        unscreened = {model for model in models if model[0] != "outcome" and model[-1] is None}
        moved = [errors] if Scheme(**errors.settings["scheme"]).changes_covariates else []
        source = errors if moved else data
        logistic_inputs: dict[str, Job | list[Job]] = {"data": data, "errors": moved, "screens": []}
        logistic, logistic_keys = self._pieces(
            "fit_missingness", unscreened, source, logistic_inputs
        )
        others, other_keys = self._pieces("fit_outcome", models - unscreened, errors, inputs)
        keys |= logistic_keys | other_keys

        pieces, piece_of = {}, {}
        shared = {
            "question": asdict(asked.question),
            "bootstrap": asked.bootstrap,
            "imputing": asked.imputing,
        }
        for name, estimator in estimators.items():
            tuned = constants.get(awaits_tuning_by(estimator) or "")
            piece = _settings(estimator) | {
                "constants": tuned and tuned.path,
                "variant": asked.variants.get(name),
            }
            used = [keys[model] for model in needs[name]]
            piece_of[name] = digest(errors.name, piece, used, shared, self._code("estimate"))
            pieces[piece_of[name]] = piece
        inputs |= {"fits": logistic + others, "constants": list(constants.values())}
        settings = {"pieces": dict(sorted(pieces.items())), **shared}
        passes = errors.load["passes"] * (1 + asked.bootstrap.get("resamples", 0))
        passes *= _REFITTING_FACTOR * asked.imputations if asked.self_contained else 1
        passes *= 1 + len(pieces) // _ESTIMATORS_PER_PASS
        user_code = {str(p["method"]): str(p["code"]) for p in pieces.values() if p["code"]}
        job = self._add(
            "estimate",
            _folder(errors),
            settings,
            inputs,
            data.load,
            passes,
            functions=user_code,
            files=asked.files,
        )
        files[job.path] = piece_of


def _short_digest(*parts: Any) -> str:
    return digest(*parts)[:_FOLDER_DIGEST_LENGTH]


def _folder(job: Job) -> str:
    return job.name.rpartition("/")[0]


def _settings(estimator: Estimator) -> dict[str, Any]:
    """An estimator as JSON, with the constants that it reads, and the digest of a user's code."""
    method = METHODS.get(estimator.method)
    names = method.settings if method else ["max_weight", "scale"]
    code = None if method else function_fingerprint(estimator.method)
    return {name: getattr(estimator, name) for name in Estimator.__dataclass_fields__} | {
        "tuning": {k: getattr(estimator.tuning, k) for k in names},
        "code": code,
    }


def _batches(folder: Path, replicates: int, size: int) -> Iterator[tuple[int, int]]:
    """Ranges that cover the replicates. Batches already cached are reused, whatever their size."""
    cached = (re.fullmatch(r"(\d+)-(\d+)", file.parent.name) for file in folder.glob("*/*.parquet"))
    stops = dict(sorted((int(match[1]), int(match[2]) + 1) for match in cached if match))
    start = 0
    while start < replicates:
        stop = stops.get(start) or min(start + size, replicates, *(a for a in stops if a > start))
        yield start, stop
        start = stop
