"""Plan the cached jobs of a study: its designs' batches, its looks and its analyses."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

from robmiss.estimators.methods import as_requested
from robmiss.io.files import file_digest
from robmiss.io.packaged import locate
from robmiss.models import Role
from robmiss.options import PLAIN
from robmiss.report.study.outline import Outline
from robmiss.simulation.contamination import Scheme
from robmiss.simulation.experiment import chosen
from robmiss.simulation.precision import first_look, looks
from robmiss.study.config import AnalysisEntry, Study
from robmiss.study.fingerprint import digest
from robmiss.study.graph import Estimating, Graph, contents, folder_of
from robmiss.study.resources import PASSES
from robmiss.study.scenario import Piece, Scenario, files_of
from robmiss.study.snapshot import CACHE, Job, name_of
from robmiss.study.software import Software, software_of_jobs

# Replicates in a batch: half of them all, within these bounds, so that a long study's jobs are not
# mostly start-up.
_USUAL_BATCH = 500, 2000
_BATCH_ROWS = 2_500_000  # a batch has fewer replicates than `batch_size` rather than more rows
_TYPICAL_COLUMNS = 10  # of a design's working models, for its jobs' resources
_TYPICAL_ROW_BYTES = 20  # of a data file, to guess its rows without reading it
_PILOT_ROWS = 50_000  # of the one sample on which a design's constants are tuned
_FOLDER_DIGEST_LENGTH = 8  # short, since the files inside carry whole digests
# A scenario is a design, a size and a scheme.
ScenarioName = tuple[str, int, str]


class Jobs:
    """All cached jobs of a study, by name; and where the summaries find the estimates.

    With `mcse`, the plan reaches only as far as the first look whose file is not yet in the cache.
    That look is then `pending`, and `advance` plans on once it has run.
    """

    def __init__(self, study: Study, software: Software | None = None) -> None:
        self._graph = Graph(software or software_of_jobs())
        self.study, self.by_name = study, self._graph.by_name
        self.tuning: dict[str, list[str]] = {}  # by design, the files of tuned constants
        self.ingested: dict[str, Job] = {}  # by analysis
        self.sources: dict[str, dict[str, str]] = defaultdict(dict)  # of all designs and schemes
        self.scenarios: dict[ScenarioName, Scenario] = {}
        self.drawings: list[str] = []
        self.pending: Job | None = None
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

    def _simulate(self, design: str, n: int, scheme: str, replicates: int) -> Scenario:
        batches = self._generated(design, n, replicates)
        pieces = [each for data in batches for each in self._estimated(design, data.name, scheme)]
        truth = next(iter(batches[0].inputs.get("truth", ())), None)
        entry = self.study.designs[design]
        question = asdict(entry.estimands)
        names = list(chosen(self.study.estimators, entry.estimators))
        return Scenario(names, replicates, pieces, batches[0].settings["design"], question, truth)

    def _estimate_batch(self, design: str, batch: str, scheme: str) -> list[Piece]:
        study, entry, data = self.study, self.study.designs[design], self.by_name[batch]
        estimators, constants = study.estimators_of(design), {}
        if entry.tuning.efficiency is not None:
            pilot = self._generated(design, _PILOT_ROWS, 1)[0]
            terms = study.terms_of(design, entry.tuning_terms)
            constants = self._graph.tune(pilot, terms, entry.tuning, estimators)
            self.tuning[design] = [job.path for job in constants.values()]
        depends = {name: study.estimators[name].depends for name in estimators}
        asked = Estimating(entry.estimands, variants=study.variants_of(design), depends=depends)
        draws = data.settings["identity"], data.settings["replicates"]
        errors = self._graph.contaminate(data, scheme, study.contaminations[scheme], *draws)
        self._note({kind: errors.sources.get(kind, {}) for kind in ("functions", "files")})
        stacks = entry.estimands == PLAIN and not (entry.has_treatment or entry.has_gaps)
        return self._graph.estimate(
            data, errors, estimators, constants, asked._replace(stacks=stacks)
        )

    def _generate(self, design: str, n: int, replicates: int) -> list[Job]:
        entry = self.study.designs[design]
        settings: dict[str, Any] = {
            "design": {"kind": entry.kind, **asdict(entry.design)},
            "identity": [self.study.seed, design, n],
        }
        stage, sources, load = "generate", {}, {"rows": n, "columns": _TYPICAL_COLUMNS}
        inputs: dict[str, list[Job] | Path] = {"truth": []}
        if entry.kind == "custom":
            sources = self._graph.watched(entry.design.function, *entry.design.depends)
            settings["code"], load["user_code"] = contents(sources), True
            asked = {"design": asdict(entry.design), "question": asdict(entry.estimands), "n": n}
            asked["code"] = settings["code"]
            inputs["truth"] = [
                self._graph.add("truth", f"{design}-n{n}", asked, {}, load, 1, **sources)
            ]
        elif entry.kind == "population":
            stage, inputs = "ingest", {"file": (file := locate(entry.design.file))}
            settings["checksum"] = file_digest(file)
            sources = {"files": {str(file): settings["checksum"]}}
        self._note(sources)
        folder = f"{design}-n{n}-{_short_digest(settings, self._graph.code(stage))}"
        cached, size = Path(CACHE, stage, folder), self._batch_size(n, replicates)
        return [
            self._graph.add(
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
        return self._graph.add(stage, folder, settings, {"estimates": jobs}, {}, 1, files=files)

    def _analyse(self, name: str, entry: AnalysisEntry) -> dict[str, Scenario]:
        """The estimates by scheme. The scheme named "" is the file with no errors added."""
        seed = entry.seed if entry.learner else 0  # which then decides the folds
        request = replace(entry.request, bootstrap=0, seed=seed).given()
        read, checksum = {"file": entry.file, "request": request}, file_digest(entry.path)
        settings, files = read | {"checksum": checksum}, {str(entry.path): checksum}
        inputs = {"file": entry.path}
        if entry.decisions is not None:
            files[entry.decisions] = file_digest(Path(entry.decisions))
            settings["checksum"] = digest(*files.values())
        load, folder = read | {"replicates": 1}, f"analysis-{name}"
        data = self._graph.add(
            "ingest", folder, settings, inputs, load, PASSES["ingest"], files=files
        )
        data = replace(data, load={**data.load, "ingested": data.path})
        self.by_name[data.name] = self.ingested[name] = data
        rows = entry.path.stat().st_size // _TYPICAL_ROW_BYTES  # for the size of a batch of copies

        terms: dict[Role, str] = {"outcome": "outcome", "missingness": "missingness"}
        if entry.treatment:
            terms["assignment"] = "assignment"
        estimators = {m: as_requested(m, terms, entry.tuning, entry) for m in entry.methods}
        constants = self._graph.tune(data, terms, entry.tuning, estimators)
        identity = [entry.seed, name, 0]
        errors = self._graph.contaminate(data, "as-read", Scheme(), identity, [0, 1])
        bootstrap = {"resamples": entry.bootstrap, "seed": entry.seed} if entry.bootstrap else {}
        asked = Estimating(entry.question, entry.repeated)
        if entry.handling == "impute" or entry.design_needs_file:
            asked = Estimating(
                entry.question, True, imputing=read | {"seed": entry.seed}, files=files
            )
        as_read = asked._replace(bootstrap=bootstrap)
        pieces = {"": self._graph.estimate(data, errors, estimators, constants, as_read)}
        for label, scheme in entry.contaminations.items():
            pieces[label] = []
            folder = f"{label}-{_short_digest(data.name, asdict(scheme), identity)}"
            cached = Path(CACHE, "contaminate", folder_of(data), folder)
            for a, b in _batches(
                cached, entry.replicates, self._batch_size(rows, entry.replicates)
            ):
                errors = self._graph.contaminate(
                    data, f"{folder}/{a}-{b - 1}", scheme, identity, [a, b]
                )
                pieces[label] += self._graph.estimate(data, errors, estimators, constants, asked)
        return {k: Scenario(entry.methods, entry.replicates, each) for k, each in pieces.items()}

    def _batch_size(self, n: int, replicates: int) -> int:
        usual = min(max(replicates // 2, _USUAL_BATCH[0]), _USUAL_BATCH[1])
        return min(self.study.batch_size or usual, max(_BATCH_ROWS // max(n, 1), 1))


def _short_digest(*parts: Any) -> str:
    return digest(*parts)[:_FOLDER_DIGEST_LENGTH]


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
