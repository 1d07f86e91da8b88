"""The cached stages of a study, as jobs named after everything that they depend on.

A job's name ends in a digest of its settings, its inputs' names and the code that it runs. So a
change gives new names to exactly the jobs downstream of it, and Snakemake runs those alone.

A fitting or estimating job computes several *pieces* (working models, estimators), since a job for
each would be mostly start-up. Pieces have digests of their own, and a job copies any that it finds
in an earlier file of its folder.
"""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from robmiss.estimators.estimator import Estimator
from robmiss.estimators.methods import METHODS, built_in
from robmiss.estimators.tuning import Tuning
from robmiss.inference.efficiency import awaits_tuning_by
from robmiss.learning.learner import Learner
from robmiss.models import Role
from robmiss.options import Question
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.user_scheme import UserScheme, kind_of_scheme
from robmiss.simulation.variants import Variant
from robmiss.study.fingerprint import digest
from robmiss.study.resources import LEARNER_PASSES, PASSES, estimator_passes
from robmiss.study.rules import code_of, function_of
from robmiss.study.scenario import Piece
from robmiss.study.snapshot import Job
from robmiss.study.software import Software
from robmiss.study.user_code import watched


class Estimating(NamedTuple):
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
    stacks: bool = False  # whether its replicates can be estimated in stacks

    def repeats(self, estimator: str) -> int:
        """How often it is fitted to each replicate: in imputed copies and bootstrap resamples."""
        copies, variant = 1, self.variants.get(estimator)
        if "request" in self.imputing:
            copies = self.imputing["request"].get("imputations", Variant().imputations)
        elif variant and variant.incomplete == "impute":
            copies = variant.imputations
        return copies * (1 + self.bootstrap.get("resamples", 0))


class Graph:
    """The jobs so far, by name, and how to add those of each stage for one batch."""

    def __init__(self, software: Software) -> None:
        self._software, self.by_name = software, dict[str, Job]()
        self.watched = cache(lambda function, *depends: watched(function, depends))

    def code(self, stage: str) -> tuple[dict[str, str], Software]:
        """The stage's code, and the software that decides its last digits."""
        return code_of(function_of(stage)), self._software

    def add(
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
        name = f"{folder}/{digest(stage, settings, paths, self.code(stage))}"
        paths |= {key: str(value) for key, value in inputs.items() if isinstance(value, Path)}
        sources |= {"code": code_of(function_of(stage)), "libraries": self._software.libraries}
        load = {**load, "passes": passes}
        return self.by_name.setdefault(name, Job(stage, name, settings, paths, sources, load))

    def contaminate(
        self, data: Job, name: str, scheme: Scheme, identity: list[Any], replicates: list[int]
    ) -> Job:
        settings: dict[str, Any] = {"scheme": asdict(scheme), "identity": identity}
        settings["replicates"] = replicates
        load = {**data.load, "replicates": replicates[1] - replicates[0], "user_code": False}
        sources = {}
        if isinstance(scheme, UserScheme):
            sources = self.watched(scheme.function, *scheme.depends)
            settings["code"], load["user_code"] = contents(sources), True
        folder, passes = f"{folder_of(data)}/{name}", PASSES["contaminate"]
        return self.add("contaminate", folder, settings, {"data": data}, load, passes, **sources)

    def tune(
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
            jobs[method] = self.add(
                "tune", folder_of(data), settings, {"data": data}, data.load, PASSES["tune"]
            )
        return jobs

    def _pieces(
        self,
        stage: str,
        wanted: set[Any],
        source: Job,
        inputs: Mapping[str, Job | list[Job]],
        family: str,
    ) -> tuple[list[Job], dict[Any, str]]:
        """The job for these screens or models of `source`, if any; and each one's digest."""
        code = self.code(stage), self.code("screen")  # a model may be one of screened data
        keys = {
            piece: digest(source.name, piece, family, code) for piece in sorted(wanted, key=repr)
        }
        settings = {"pieces": {key: piece for piece, key in keys.items()}, "family": family}
        if not wanted:
            return [], keys
        load, passes = {**source.load, "user_code": False}, PASSES[stage] * len(wanted)
        if stage != "screen_covariates":
            passes += LEARNER_PASSES * sum(
                isinstance(f, Learner) for piece in wanted for f in piece
            )
        return [self.add(stage, folder_of(source), settings, inputs, load, passes)], keys

    def estimate(
        self,
        data: Job,
        errors: Job,
        estimators: Mapping[str, Estimator],
        constants: Mapping[str, Job],
        asked: Estimating,
    ) -> list[Piece]:
        """Add the jobs that screen, fit and estimate one batch, and say what is whose in them."""
        # Each estimator's working models. Each begins with its role and ends with its screen.
        needs = {k: [(*m, e.screened_by) for m in e.models.values()] for k, e in estimators.items()}
        family = asked.question.family
        refits = [
            name
            for name, estimator in estimators.items()
            if asked.self_contained or name in asked.variants or not _is_stored(estimator, family)
        ]
        needs |= {name: [] for name in refits}
        models = {model for needed in needs.values() for model in needed}
        # Errors in the outcome change neither the covariates' screen nor a logistic model of
        # unscreened data, so the schemes that leave the covariates alone share those.
        moved = [errors] if _scheme_of(errors).changes_covariates else []
        source = errors if moved else data
        of_covariates: dict[str, Job | list[Job]] = {"data": data, "errors": moved}
        screens = {model[-1] for model in models} - {None}
        with_covariates = {screen for screen in screens if screen and screen.covariates_of}
        add = partial(self._pieces, family=family)
        examined, _ = add("screen_covariates", with_covariates, source, of_covariates)
        inputs: dict[str, Job | list[Job]] = {"data": data, "errors": errors}
        inputs["screens"], keys = add("screen", screens, errors, inputs | {"covariates": examined})

        unscreened = {model for model in models if model[0] != "outcome" and model[-1] is None}
        logistic_inputs: dict[str, Job | list[Job]] = of_covariates | {"screens": []}
        logistic, logistic_keys = add("fit_missingness", unscreened, source, logistic_inputs)
        others, other_keys = add("fit_outcome", models - unscreened, errors, inputs)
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
                its_sources = self.watched(estimator.method, *asked.depends[name])
                piece["code"] = contents(its_sources)
                sources = {kind: each | its_sources[kind] for kind, each in sources.items()}
            used = [keys[model] for model in needs[name]]
            piece_of[name] = digest(errors.name, piece, used, shared, self.code("estimate"))
            pieces[piece_of[name]] = piece
        inputs |= {"fits": logistic + others, "constants": list(constants.values())}
        settings = {"pieces": dict(sorted(pieces.items())), **shared}
        passes = sum(
            asked.repeats(name)
            * estimator_passes(estimator, name in refits or bool(asked.bootstrap), asked.stacks)
            for name, estimator in estimators.items()
        )
        load = {**errors.load, "user_code": bool(sources["functions"])}
        job = self.add("estimate", folder_of(errors), settings, inputs, load, passes, **sources)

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


def _is_stored(estimator: Estimator, family: str) -> bool:
    """Whether earlier jobs can fit for it. They store no logistic or Poisson outcome model."""
    return family == "gaussian" or "outcome" in estimator.learners


def _scheme_of(errors: Job) -> Scheme:
    settings = errors.settings["scheme"]
    return kind_of_scheme(settings)(**settings)


def contents(sources: Mapping[str, Mapping[str, str]]) -> str:
    """A digest of a user's function and its files, which does not depend on where they lie."""
    return digest([list(digests.values()) for digests in sources.values()])


def folder_of(job: Job) -> str:
    return job.name.rpartition("/")[0]


def _settings(estimator: Estimator) -> dict[str, Any]:
    """An estimator as JSON, with the constants that it reads."""
    method = METHODS.get(estimator.method)
    names = method.settings if method else ["max_weight", "scale"]
    settings = {name: getattr(estimator, name) for name in Estimator.__dataclass_fields__}
    return settings | {"tuning": {k: getattr(estimator.tuning, k) for k in names}}
