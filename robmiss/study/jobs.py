"""The cached stages of a study, as jobs named after everything that they depend on.

A job's name ends in a digest of its settings, its inputs' names and the code that it runs. So a
change gives new names to exactly the jobs downstream of it, and Snakemake runs those alone.

A fitting or estimating job computes several *pieces* (working models, estimators), since a job for
each would be mostly start-up. Pieces have digests of their own, and a job copies any that it finds
in an earlier file of its folder.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from functools import cache
from itertools import takewhile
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
from robmiss.simulation.experiment import chosen
from robmiss.simulation.precision import first_look, looks
from robmiss.simulation.user_scheme import UserScheme, kind_of_scheme
from robmiss.simulation.variants import Variant
from robmiss.study.config import AnalysisEntry, Study
from robmiss.study.fingerprint import digest
from robmiss.study.resources import PASSES, estimator_passes
from robmiss.study.rules import code_of, function_of
from robmiss.study.scenario import Piece, Scenario, files_of
from robmiss.study.snapshot import CACHE, Job, name_of
from robmiss.study.software import Software, software_of_jobs
from robmiss.study.user_code import watched

_BATCH_ROWS = 2_500_000  # a batch has fewer replicates than `batch_size` rather than more rows
_TYPICAL_COLUMNS = 10  # of a design's working models, for its jobs' resources
_TYPICAL_ROW_BYTES = 20  # of a data file, to guess its rows without reading it
_PILOT_ROWS = 50_000  # of the one sample on which a design's constants are tuned
_FOLDER_DIGEST_LENGTH = 8  # short, since the files inside carry whole digests
# A scenario is a design, a size and a scheme.
ScenarioName = tuple[str, int, str]


class _Estimating(NamedTuple):
    """What a source's estimating jobs need to know, besides their estimators.

    If `self_contained`, they also screen and fit; as they do for any estimator with a variant. With
    earlier visits, multiple imputation or a rule for outliers, estimators have few working models
    in common, so separate jobs for those would save little.
    """

    question: Question
    self_contained: bool = False
    variants: Mapping[str, Variant] = {}
    imputing: Mapping[str, Any] = {}
    files: Mapping[str, str] = {}
    bootstrap: Mapping[str, int] = {}
    depends: Mapping[str, list[str]] = {}

    def repeats(self, estimator: str) -> int:
        """How often it is fitted to each replicate: in imputed copies and bootstrap resamples."""
        copies, variant = 1, self.variants.get(estimator)
        if "request" in self.imputing:
            copies = self.imputing["request"].get("imputations", Variant().imputations)
        elif variant and variant.incomplete == "impute":
            copies = variant.imputations
        return copies * (1 + self.bootstrap.get("resamples", 0))


class Jobs:
    """All cached jobs of a study, by name; and where the summaries find the estimates.

    With `mcse`, the plan reaches only as far as the first look whose file is not yet in the cache.
    That look is then `pending`, and `advance` plans on once it has run.
    """

    def __init__(self, study: Study, software: Software | None = None) -> None:
        self._software = software or software_of_jobs()
        self.study, self.by_name = study, dict[str, Job]()
        self.tuning: dict[str, list[str]] = {}  # by design, the files of tuned constants
        self.ingested: dict[str, Job] = {}  # by analysis
        self.sources: dict[str, dict[str, str]] = defaultdict(dict)  # of all designs and schemes
        self.scenarios: dict[ScenarioName, Scenario] = {}
        self.drawings: list[str] = []
        self.pending: Job | None = None
        self._watched = cache(lambda function, *depends: watched(function, depends))
        self._generated, self._estimated = cache(self._generate), cache(self._estimate_batch)
        first = first_look(study.replicates) if study.mcse else study.replicates
        names = [(d, n, s) for d in study.designs for n in study.sizes for s in study.schemes_of(d)]
        self._extend(dict.fromkeys(names, first))
        self.advance()
        self.analysed = {name: self._analyse(name, entry) for name, entry in study.analyses.items()}

    def advance(self) -> None:
        """Follow the looks that have run. Once none is left, plan the drawings."""
        while self.pending and Path(self.pending.path).exists():
            from robmiss.io import store

            decisions = store.read(Path(self.pending.path)).to_pylist()
            more = (each for each in decisions if each["wanted"] > each["replicates"])
            self._extend({(k["design"], k["n"], k["contamination"]): k["wanted"] for k in more})
        if self.pending is None:
            outline, sizes = Outline(self.study), self.study.sizes
            self.drawings = [self._draw(outline, d, n).path for d in outline.designs for n in sizes]

    def progress(self) -> str:
        """After a look."""
        if self.pending is None:
            most = max(each.replicates for each in self.scenarios.values())
            return f"That was the last look at the Monte Carlo errors: up to {most:,} replicates."
        sizes = [each.replicates for _, each in self.pending.settings["scenarios"]]
        return (
            f"For smaller Monte Carlo errors, {len(sizes):,} of {len(self.scenarios):,} scenarios "
            f"go on, to at most {max(sizes):,} replicates."
        )

    def _extend(self, replicates: Mapping[ScenarioName, int]) -> None:
        """Plan these scenarios up to so many replicates, and a look at any that may need more."""
        study = self.study
        self.scenarios |= {name: self._simulate(*name, size) for name, size in replicates.items()}
        below_cap = (name for name, size in replicates.items() if size < study.replicates)
        self.pending = None
        if open_ones := [(name, self.scenarios[name]) for name in below_cap]:
            settings = {"scenarios": open_ones, "mcse": study.mcse, "cap": study.replicates}
            self.pending = self._of_scenarios("look", "looks", settings)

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
        passes: float,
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

    def _simulate(self, design: str, n: int, scheme: str, replicates: int) -> Scenario:
        batches = self._generated(design, n, replicates)
        pieces = [each for data in batches for each in self._estimated(design, data.name, scheme)]
        truth = next(iter(batches[0].inputs.get("truth", ())), None)
        entry = self.study.designs[design]
        question, names = (
            asdict(entry.estimands),
            [*chosen(self.study.estimators, entry.estimators)],
        )
        return Scenario(names, replicates, pieces, batches[0].settings["design"], question, truth)

    def _estimate_batch(self, design: str, batch: str, scheme: str) -> list[Piece]:
        study, entry, data = self.study, self.study.designs[design], self.by_name[batch]
        estimators, constants = study.estimators_of(design), {}
        if entry.tuning.efficiency is not None:
            pilot = self._generated(design, _PILOT_ROWS, 1)[0]
            terms = study.terms_of(design, entry.tuning_terms)
            constants = self._tune(pilot, terms, entry.tuning, estimators)
            self.tuning[design] = [job.path for job in constants.values()]
        depends = {name: study.estimators[name].depends for name in estimators}
        asked = _Estimating(entry.estimands, variants=study.variants_of(design), depends=depends)
        draws = data.settings["identity"], data.settings["replicates"]
        errors = self._contaminate(data, scheme, study.contaminations[scheme], *draws)
        return self._estimate(data, errors, estimators, constants, asked)

    def _generate(self, design: str, n: int, replicates: int) -> list[Job]:
        entry = self.study.designs[design]
        settings: dict[str, Any] = {
            "design": {"kind": entry.kind, **asdict(entry.design)},
            "identity": [self.study.seed, design, n],
        }
        stage, sources, load = "generate", {}, {"rows": n, "columns": _TYPICAL_COLUMNS}
        inputs: dict[str, list[Job] | Path] = {"truth": []}
        if entry.kind == "custom":
            sources = self._watched(entry.design.function, *entry.design.depends)
            settings["code"], load["user_code"] = _contents(sources), True
            asked = {"design": asdict(entry.design), "question": asdict(entry.estimands), "n": n}
            asked["code"] = settings["code"]
            inputs["truth"] = [self._add("truth", f"{design}-n{n}", asked, {}, load, 1, **sources)]
        elif entry.kind == "population":
            stage, inputs = "ingest", {"file": (file := locate(entry.design.file))}
            settings["checksum"] = file_digest(file)
            sources = {"files": {str(file): settings["checksum"]}}
        self._note(sources)
        folder = f"{design}-n{n}-{_short_digest(settings, self._code(stage))}"
        cached, size = Path(CACHE, stage, folder), self._batch_size(n)
        return [
            self._add(
                stage,
                f"{folder}/{a}-{b - 1}",
                {**settings, "replicates": [a, b]},
                inputs,
                load | {"replicates": b - a},
                PASSES[stage],
                **sources,
            )
            for a, b in _batches(cached, replicates, size, looks() if self.study.mcse else ())
        ]

    def _note(self, sources: Mapping[str, Mapping[str, str]]) -> None:
        for kind, digests in sources.items():
            self.sources[kind] |= digests

    def _draw(self, outline: Outline, design: str, n: int) -> Job:
        """Mappings go into the settings as lists, since a digest ignores the order of keys."""
        study, name = self.study, f"{design}-n{n}"
        estimators = study.estimators_of(design)
        settings = {
            "name": name,
            "methods": [(key, estimator.method) for key, estimator in estimators.items()],
            "scenarios": [
                (outline.title("contamination", key), self.scenarios[design, n, key])
                for key in study.schemes_of(design)
            ],
            "leading": outline.leading_in(design),
        }
        return self._of_scenarios("draw", name, settings)

    def _of_scenarios(self, stage: str, folder: str, settings: Mapping[str, Any]) -> Job:
        """A job that reads the estimates of the `scenarios` in its settings, and their truth."""
        scenarios = [scenario for _, scenario in settings["scenarios"]]
        jobs = [self.by_name[name_of(path)] for path in files_of(scenarios)]
        files: dict[str, str] = {}  # a population's, from which its truth is worked out
        for job in (job for job in jobs if "data" in job.inputs):
            files |= self.by_name[name_of(str(job.inputs["data"]))].sources.get("files", {})
        return self._add(stage, folder, settings, {"estimates": jobs}, {}, 1, files=files)

    def _analyse(self, name: str, entry: AnalysisEntry) -> dict[str, Scenario]:
        """The estimates by scheme. The scheme named "" is the file with no errors added."""
        request = replace(entry.request, bootstrap=0, seed=0).given()
        read, checksum = {"file": entry.file, "request": request}, file_digest(entry.path)
        settings, files = read | {"checksum": checksum}, {str(entry.path): checksum}
        inputs = {"file": entry.path}
        if entry.decisions is not None:
            files[entry.decisions] = file_digest(Path(entry.decisions))
            settings["checksum"] = digest(*files.values())
        load, folder = read | {"replicates": 1}, f"analysis-{name}"
        data = self._add("ingest", folder, settings, inputs, load, PASSES["ingest"], files=files)
        data = replace(data, load={**data.load, "ingested": data.path})
        self.by_name[data.name] = self.ingested[name] = data
        rows = entry.path.stat().st_size // _TYPICAL_ROW_BYTES  # for the size of a batch of copies

        terms: dict[Role, str] = {"outcome": "outcome", "missingness": "missingness"}
        if entry.treatment:
            terms["assignment"] = "assignment"
        estimators = {m: built_in(m, terms, entry.tuning, entry.screen) for m in entry.methods}
        constants = self._tune(data, terms, entry.tuning, estimators)
        identity = [entry.seed, name, 0]
        errors = self._contaminate(data, "as-read", Scheme(), identity, [0, 1])
        bootstrap = {"resamples": entry.bootstrap, "seed": entry.seed} if entry.bootstrap else {}
        asked = _Estimating(entry.question, entry.repeated)
        if entry.handling == "impute":
            asked = _Estimating(
                entry.question, True, imputing=read | {"seed": entry.seed}, files=files
            )
        as_read = asked._replace(bootstrap=bootstrap)
        pieces = {"": self._estimate(data, errors, estimators, constants, as_read)}
        for label, scheme in entry.contaminations.items():
            pieces[label] = []
            folder = f"{label}-{_short_digest(data.name, asdict(scheme), identity)}"
            cached = Path(CACHE, "contaminate", _folder(data), folder)
            for a, b in _batches(cached, entry.replicates, self._batch_size(rows)):
                errors = self._contaminate(data, f"{folder}/{a}-{b - 1}", scheme, identity, [a, b])
                pieces[label] += self._estimate(data, errors, estimators, constants, asked)
        return {k: Scenario(entry.methods, entry.replicates, each) for k, each in pieces.items()}

    def _batch_size(self, n: int) -> int:
        return min(self.study.batch_size, max(_BATCH_ROWS // max(n, 1), 1))

    def _contaminate(
        self, data: Job, name: str, scheme: Scheme, identity: list[Any], replicates: list[int]
    ) -> Job:
        settings: dict[str, Any] = {"scheme": asdict(scheme), "identity": identity}
        settings["replicates"] = replicates
        load = {**data.load, "replicates": replicates[1] - replicates[0], "user_code": False}
        sources = {}
        if isinstance(scheme, UserScheme):
            self._note(sources := self._watched(scheme.function, *scheme.depends))
            settings["code"], load["user_code"] = _contents(sources), True
        folder, passes = f"{_folder(data)}/{name}", PASSES["contaminate"]
        return self._add("contaminate", folder, settings, {"data": data}, load, passes, **sources)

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
                "tune", _folder(data), settings, {"data": data}, data.load, PASSES["tune"]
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
        load, passes = {**source.load, "user_code": False}, PASSES[stage] * len(wanted)
        return [self._add(stage, _folder(source), settings, inputs, load, passes)], keys

    def _estimate(
        self,
        data: Job,
        errors: Job,
        estimators: Mapping[str, Estimator],
        constants: Mapping[str, Job],
        asked: _Estimating,
    ) -> list[Piece]:
        """Add the jobs that screen, fit and estimate one batch, and say what is whose in them."""
        # Each estimator's working models. Each begins with its role and ends with its screen.
        needs = {k: [(*m, e.screened_by) for m in e.models.values()] for k, e in estimators.items()}
        refits = estimators if asked.self_contained or asked.question.binary else asked.variants
        needs |= {name: [] for name in refits}
        models = {model for needed in needs.values() for model in needed}
        # Errors in the outcome change neither the covariates' screen nor a logistic model of
        # unscreened data, so the schemes that leave the covariates alone share those.
        moved = [errors] if _scheme_of(errors).changes_covariates else []
        source = errors if moved else data
        of_covariates: dict[str, Job | list[Job]] = {"data": data, "errors": moved}
        screens = {model[-1] for model in models} - {None}
        with_covariates = {screen for screen in screens if screen and screen.covariates_of}
        examined, _ = self._pieces("screen_covariates", with_covariates, source, of_covariates)
        inputs: dict[str, Job | list[Job]] = {"data": data, "errors": errors}
        inputs["screens"], keys = self._pieces(
            "screen", screens, errors, inputs | {"covariates": examined}
        )

        unscreened = {model for model in models if model[0] != "outcome" and model[-1] is None}
        logistic_inputs: dict[str, Job | list[Job]] = of_covariates | {"screens": []}
        logistic, logistic_keys = self._pieces(
            "fit_missingness", unscreened, source, logistic_inputs
        )
        others, other_keys = self._pieces("fit_outcome", models - unscreened, errors, inputs)
        keys |= logistic_keys | other_keys

        pieces, piece_of, sources = {}, {}, {"functions": {}, "files": dict(asked.files)}
        shared = {
            "question": asdict(asked.question),
            "bootstrap": asked.bootstrap,
            "imputing": asked.imputing,
            "identity": errors.settings["identity"],
        }
        for name, estimator in estimators.items():
            tuned = constants.get(awaits_tuning_by(estimator) or "")
            piece = _settings(estimator) | {
                "constants": tuned and tuned.path,
                "variant": asked.variants.get(name),
            }
            if estimator.method not in METHODS:
                its_sources = self._watched(estimator.method, *asked.depends[name])
                piece["code"] = _contents(its_sources)
                sources = {kind: each | its_sources[kind] for kind, each in sources.items()}
            used = [keys[model] for model in needs[name]]
            piece_of[name] = digest(errors.name, piece, used, shared, self._code("estimate"))
            pieces[piece_of[name]] = piece
        inputs |= {"fits": logistic + others, "constants": list(constants.values())}
        settings = {"pieces": dict(sorted(pieces.items())), **shared}
        passes = sum(
            asked.repeats(name) * estimator_passes(estimator, refits=name in refits)
            for name, estimator in estimators.items()
        )
        load = {**errors.load, "user_code": bool(sources["functions"])}
        job = self._add("estimate", _folder(errors), settings, inputs, load, passes, **sources)

        found = [Piece("estimate", data.path, job.path, *each) for each in piece_of.items()]
        found += [Piece("refit", data.path, job.path, k, "") for k in refits if estimators[k].terms]
        for upstream in (*inputs["screens"], *logistic, *others):  # type: ignore[misc]
            for name, needed in needs.items():
                wanted = dict.fromkeys(keys[each] for m in needed for each in (m, m[-1]) if each)
                held = (key for key in wanted if key in upstream.settings["pieces"])
                found += [
                    Piece(upstream.stage, data.path, upstream.path, name, key) for key in held
                ]
        return found


def _scheme_of(errors: Job) -> Scheme:
    settings = errors.settings["scheme"]
    return kind_of_scheme(settings)(**settings)


def _contents(sources: Mapping[str, Mapping[str, str]]) -> str:
    """A digest of a user's function and its files, which does not depend on where they lie."""
    return digest([list(digests.values()) for digests in sources.values()])


def _short_digest(*parts: Any) -> str:
    return digest(*parts)[:_FOLDER_DIGEST_LENGTH]


def _folder(job: Job) -> str:
    return job.name.rpartition("/")[0]


def _settings(estimator: Estimator) -> dict[str, Any]:
    """An estimator as JSON, with the constants that it reads."""
    method = METHODS.get(estimator.method)
    names = method.settings if method else ["max_weight", "scale"]
    settings = {name: getattr(estimator, name) for name in Estimator.__dataclass_fields__}
    return settings | {"tuning": {k: getattr(estimator.tuning, k) for k in names}}


def _batches(
    folder: Path, replicates: int, size: int, cuts: Iterable[int] = ()
) -> Iterator[tuple[int, int]]:
    """Ranges that cover the replicates. Batches already cached are reused, whatever their size.

    No new one spans any of the `cuts`, so scenarios that stop at different ones share batches.
    """
    cached = (re.fullmatch(r"(\d+)-(\d+)", file.parent.name) for file in folder.glob("*/*.parquet"))
    stops = dict(sorted((int(match[1]), int(match[2]) + 1) for match in cached if match))
    starts, start = [*stops, *takewhile(lambda cut: cut < replicates, cuts)], 0
    while start < replicates:
        stop = stops.get(start) or min(start + size, replicates, *(a for a in starts if a > start))
        yield start, stop
        start = stop
