"""From a table and a request to the arrays of a Sample."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from pandas.api.types import is_bool_dtype

from robmiss.data import cells, checks, incomplete, trial, yes_no
from robmiss.data.builder import PARSING, FormulaBuilder
from robmiss.data.domain import in_domain, with_outcomes
from robmiss.data.edits import edited, edits_of
from robmiss.data.formula import Vocabulary, aliases, has_labels, split_formula, uses
from robmiss.data.groups import arms_of, subgroups_of
from robmiss.data.outcomes import units_of, visit_aliases, with_labels_compared
from robmiss.data.prepared import Baseline, Prepared
from robmiss.data.regression import regression_of
from robmiss.data.rulings import overruled
from robmiss.data.sampling import SurveyColumns, design_of, fraction_warnings, reweighted
from robmiss.data.translate import take_frame, translate
from robmiss.data.visits import useful_visits
from robmiss.data.warnings import column_warnings, outcome_warnings
from robmiss.data.witnesses import by_visit, of_subjects, witness_terms
from robmiss.errors import DataError, count
from robmiss.inference.dataset import Dataset
from robmiss.inference.survey import SurveyDesign
from robmiss.io.limits import MAX_ARMS, MAX_ROWS
from robmiss.io.table import Table
from robmiss.learning.folds import split_order
from robmiss.models.covariates import Covariates
from robmiss.models.indicators import with_indicators
from robmiss.models.regression import REGRESSION, Regression
from robmiss.models.sample import Sample
from robmiss.models.terms import reduced
from robmiss.models.transform import transform_of
from robmiss.numerics.arrays import Codes, Mask
from robmiss.options import EVERY_VISIT, Request, option
from robmiss.screening.flags import COVARIATE

# A covariate that is used only inside these is checked for outliers on the log scale.
_COMPRESSING = {"log", "log2", "log10", "log1p", "sqrt", "arcsinh", "C"}


def prepare(table: Table, request: Request, by_line: bool = False) -> Prepared:
    """`by_line` says that the request names rows by their lines, and not by the table's index."""
    if not 0 < len(table.frame) <= MAX_ROWS:
        raise DataError(
            f"The data have {len(table.frame):,} rows; there must be 1 to {MAX_ROWS:,}."
        )
    with PARSING:
        return _Preparation(table, request).finish(by_line)


class _Preparation:
    """Columns go by their aliases, until a message or the result needs their names."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request = table, request
        self.vocabulary = vocabulary = Vocabulary(table.frame.columns)
        outcome, self.models = translate(request, vocabulary)
        roles = ("treatment", *SurveyDesign.COLUMNS)
        self.design = {
            r: vocabulary.alias(k) for r in roles if (k := getattr(request, r)) is not None
        }
        self._by = list(map(vocabulary.alias, request.subgroups))
        self.design = {f"by {alias}": alias for alias in self._by} | self.design
        self._survey = SurveyColumns.of(request, table, vocabulary)
        terms = " + ".join(self.models.values())
        wide = visit_aliases(request, vocabulary, outcome, terms)
        kinds = dict.fromkeys([*aliases(outcome), *wide.columns], "number")
        compared = has_labels(outcome) and len(aliases(outcome)) == 1
        if compared or (request.binary and outcome == f"I({aliases(outcome)[0]})"):
            kinds = dict.fromkeys(kinds, "either")
        self._rule, subject = trial.rule_alias(request, table, vocabulary), None
        further = {
            k: v for k, v in self._survey.kinds.items() if k not in (*aliases(terms), *kinds)
        }
        design = [*self.design.values(), *filter(None, [self._rule]), *further]
        witnesses = self._witness_aliases(kinds.keys() - {*aliases(terms), *design})
        if request.subject is not None and request.time is not None:
            kinds[subject := vocabulary.alias(request.subject)] = "id"
            kinds[vocabulary.alias(request.time)] = "either"
        kinds = {k: "either" for k in witnesses if k not in (*aliases(terms), *design)} | kinds
        kinds |= {
            k: v for k, v in further.items() if k not in self.design.values() or v != "factor"
        }
        kinds |= {self._rule: "factor"} if self._rule else {}
        frame = take_frame(table, vocabulary, self.models, self.design, kinds)
        if compared:
            frame, outcome = with_labels_compared(frame, outcome, wide.columns, vocabulary, table)
        changing = ""
        if subject and request.auxiliary is not None:
            _, without = translate(replace(request, auxiliary=None), vocabulary)
            constant = [*aliases(" ".join(without.values())), *design]
            self.models, changing = trial.changing_terms(frame, subject, self.models, constant)
        terms = " + ".join(self.models.values())
        self.covariates, self.uses = aliases(terms), uses(terms)
        fixed = dict.fromkeys([*self.covariates, *design])
        self.left_out, self._edits = list(table.left_out), None
        if request.valid or request.decisions is not None:
            weight = self.design.get("weights")  # which is screened if it is a covariate too
            design = [alias for alias in design if alias != weight or alias not in self.covariates]
            about = (outcome, wide.columns), fixed, design, subject
            self._edits = edits_of(
                table, request, *cells.sources_of(frame, table, vocabulary, *about)
            )
            frame = edited(frame, self._edits, subject, fixed)
        self._witnesses = {
            name: of_subjects(column, None if subject is None else frame[subject])
            for name, column in self.named(witnesses, frame).items()
        }
        self._outcome, self._computed = outcome, len(aliases(outcome)) > 1
        self.units = units_of(frame, table, request, vocabulary, outcome, wide, fixed)
        self._changing = (
            trial.changing_columns(changing, frame, vocabulary, table) if changing else None
        )
        self.warnings = list(dict.fromkeys(table.warnings))
        self.survey, self.patterns = self._choose_rows()

    def _witness_aliases(self, outcomes: Collection[str]) -> list[str]:
        witnesses = list(dict.fromkeys(map(self.vocabulary.alias, self.request.witnesses)))
        if both := [alias for alias in witnesses if alias in outcomes]:
            raise DataError(
                f"{self.vocabulary.names[both[0]]!r} is an outcome, and would vouch for its own "
                f"errors. Leave it out of {option('witnesses')}."
            )
        return witnesses

    def _located_edits(self) -> pd.DataFrame | None:
        if self._edits is None or self._edits.empty:
            return None
        codes = [self._outcome] if self.units.sources is not None else self.units.codes
        visits = {alias: visit for visit, code in enumerate(codes) for alias in aliases(code)}
        visits |= dict.fromkeys(self.covariates, COVARIATE)
        return cells.located(self._edits, self.units, len(self.table.frame), visits)

    def named(self, some: Iterable[str], frame: pd.DataFrame | None = None) -> dict[str, pd.Series]:
        frame = self.units.frame if frame is None else frame
        return {self.vocabulary.names[alias]: frame[alias] for alias in some}

    def places(self, positions: Codes, among: Codes | slice = slice(None)) -> str:
        return self.table.places(self.units.rows[among][positions])

    def _wanted(self, observed: Mask) -> Mask:
        """The rows that have a weight, lie in the domain, and are of a subgroup with outcomes."""
        frame, wanted = self.units.frame, np.ones(observed.size, bool)
        if "weights" in self.design:
            weights = frame[self.design["weights"]].to_numpy()
            if not (wanted := np.nan_to_num(weights) != 0).any():
                raise DataError(
                    f"Every weight in {self.request.weights!r} is 0 or blank. Check the column."
                )
            if (blank := np.flatnonzero(np.isnan(weights))).size:
                self.warnings.append(
                    f"{self.request.weights!r} is blank in {count(blank.size, 'row')} "
                    f"({self.places(blank)}), which are taken to have weight 0, as outside a "
                    "subsample."
                )
            if not wanted.all():
                self.left_out.append(f"{count(int((~wanted).sum()), 'row')} of weight 0")
        if code := self._survey.domain:
            inside = in_domain(code, frame, self.vocabulary, self.table, self.warnings)
            self.left_out.append(
                f"{count(int((wanted & ~inside).sum()), 'row')} outside the domain "
                f"{self.request.domain}"
            )
            wanted = wanted & inside
        before = wanted
        for name, column in self.named(self._by).items():
            wanted = with_outcomes(column, name, observed, wanted, self.warnings)
        self._fewest_subgroups = 2 if np.array_equal(wanted, before) else 1
        return wanted

    def _choose_rows(self) -> tuple[SurveyDesign, pd.DataFrame | None]:
        frame, design, request = self.units.frame, self.design, self.request
        no_outcome = frame[aliases(self.units.codes[self.units.at])].isna().any(axis=1).to_numpy()
        wanted = self._wanted(~no_outcome)
        covariates, others = self.named(self.covariates), self.named(design.values())
        recorded = cells.without_erasures(covariates, self._located_edits())
        kept = incomplete.rows_to_keep(
            recorded, others, wanted, request, self.places, self.warnings
        )
        if dropped := int(wanted.sum()) - kept.size:
            self.left_out.append(count(dropped, "incomplete row"))
        patterns = None
        if request.handling != "refuse":
            wanted_covariates = {name: column[wanted] for name, column in covariates.items()}
            patterns = incomplete.patterns(
                wanted_covariates, {self.units.names[self.units.at]: no_outcome[wanted]}
            )
        sampling = {role: frame[design[role]] for role in SurveyDesign.COLUMNS if role in design}
        survey = design_of(sampling, kept, request, self.places)
        if request.calibrate or request.replicate_weights:
            columns = self.named(self._survey.margins), self.named(self._survey.replicates)
            survey = reweighted(sampling, *columns, kept, request, self.places, self.warnings)
        if kept.size < len(frame):
            self.units = self.units.take(kept)
        for alias in self.units.frame.select_dtypes("category"):
            self.units.frame[alias] = _used_levels(self.units.frame[alias])
        return survey, patterns

    def finish(self, by_line: bool) -> Prepared:
        request, table, vocabulary = self.request, self.table, self.vocabulary
        text, outcomes = split_formula(request.formula)[0], self.units.outcomes(vocabulary, table)
        at = self.units.at
        if request.binary:
            levels = yes_no.levels_of(pd.Series(outcomes[at]), text)
            for visit in range(len(outcomes)) if request.at == EVERY_VISIT else [at]:
                outcomes[visit] = yes_no.coded(pd.Series(outcomes[visit]), levels, text)
            outcomes = yes_no.carried_forward(outcomes, self.warnings)
        frame, treatment = self.units.frame, self.design.get("treatment")
        if (
            treatment
            and self.uses[treatment] == {""}
            and 2 < frame[treatment].nunique() <= MAX_ARMS
        ):
            frame[treatment] = frame[treatment].astype("category")  # arms, not a numeric dose
        filled = incomplete.filled(frame, self.covariates)
        if request.family == "poisson":
            checks.check_counts(outcomes[at], text, self.places)
        covariates = self.named(self.covariates, filled)
        checks.check_outcome_and_factors(outcomes[at], text, covariates)
        settings, arms = dict[str, Any](), list[object]()
        if treatment:
            settings, arms = arms_of(
                filled[treatment], vocabulary.names[treatment], request.control
            )
        if self._by:
            settings |= subgroups_of(self.named(self._by, filled), self._fewest_subgroups)

        builder = self._builder(arms)
        built, specs = builder.matrices(filled, self.places)
        sample = Sample(outcomes[at], reduced(built), self.survey.weights, **settings)
        sample, baseline = replace(sample.with_outcomes(outcomes, at), family=request.family), None
        if sample.has_visits or request.at == EVERY_VISIT:
            sample, baseline = self._with_visits(sample)
        if self._rule:
            sample = replace(
                sample, rules=trial.rules_in(frame[self._rule], vocabulary.names[self._rule])
            )
        sample = replace(sample, overruled=overruled(table, request, by_line, self.units, sample))
        full = replace(sample, terms=built)
        checks.check_identified(full, sample, covariates, [*self.named(self._by)], self.warnings)
        if request.regression:
            sample = replace(sample, regression=self._regression(specs[REGRESSION], full))
        self.warnings += checks.check_sample_sizes(sample, self.survey, self.places)
        units, transform = self.units, transform_of(self.units.codes[sample.visit])
        sources = units.rows if units.sources is None else units.sources
        sources = np.broadcast_to(sources, sample.outcomes.shape)
        witnesses = by_visit([witness_terms(k, c, sources) for k, c in self._witnesses.items()])
        recorded = self._recorded(builder, sample)
        sample = replace(sample, covariates=recorded, witnesses=witnesses, transform=transform)
        if (edits := self._located_edits()) is not None:
            gaps_allowed = request.keeps_incomplete_rows
            sample = cells.with_edits(sample, edits, gaps_allowed)
            self.warnings += cells.edit_warnings(edits, table, sample.y.size, gaps_allowed)
        if request.learner is not None:
            sample = replace(sample, split_order=self._split_order(sample))
        data = self._with_gaps(sample)
        self.warnings += [*self._column_warnings(sample.observed), *fraction_warnings(data)]
        self.warnings += outcome_warnings(sample.y) if request.family == "gaussian" else []

        text += "" if units.event is None else f" = {units.event}"
        text += "" if units.sources is None else f" at {units.names[units.at]}"
        text = text if units.sources is not None or not request.at else units.columns[units.at]
        return Prepared(
            table,
            data,
            rows=units.rows,
            sources=sources,
            outcome=text,
            visits=units.names,
            columns=units.columns,
            recorded=units.recorded(sample.outcomes),
            computed=self._computed,
            edits=edits,
            covariates=self.named(self.covariates),
            warnings=self.warnings,
            design=self.named(self.design.values()),
            left_out=self.left_out,
            patterns=self.patterns,
            baseline=baseline,
            auxiliaries=self._changing.names if self._changing else (),
        )

    def _with_visits(self, sample: Sample) -> tuple[Sample, Baseline | None]:
        """With only the useful ones, and with any covariates that change over them."""
        gaps, outcomes = self.units.frame[self.covariates].isna().any(axis=1), sample.outcomes
        kept, first = useful_visits(
            replace(sample, filled_in=gaps.to_numpy()), self.units, self.request, self.warnings
        )
        baseline = None if first is None else Baseline(self.units.names[first], outcomes[first])
        self.units = units = self.units.visits(kept)
        sample = sample.with_outcomes(outcomes[kept], units.at)
        if self.request.at == EVERY_VISIT:
            if sample.binary and not np.isin(np.nan_to_num(sample.outcomes), (0, 1)).all():
                raise DataError(f"With {option('at', 'all')}, every visit must be yes or no.")
            labels = [""] * units.baselines + units.labels[units.baselines :]
            sample = replace(sample, visit_labels=tuple(labels))
        if self._changing and units.sources is not None:
            x, values = sample.terms["outcome"].x, self._changing.x
            sample = replace(
                sample, auxiliaries=trial.by_visit(values, units.sources, x, sample.outcomes)
            )
        return sample, baseline

    def _builder(self, arms: list[object]) -> FormulaBuilder:
        frame, vocabulary = self.units.frame, self.vocabulary
        factors = frame[self.covariates].select_dtypes("category")
        levels = {alias: column.cat.categories.tolist() for alias, column in factors.items()}
        names, texts, treatment = vocabulary.names, vocabulary.texts, self.design.get("treatment")
        return FormulaBuilder(self.models, names, texts, levels, treatment, arms)

    def _regression(self, spec: ModelSpec, full: Sample) -> Regression:
        """`full` still has any redundant model columns."""
        kept = full.terms[REGRESSION].needed(offsets=True)
        dtypes = dict(zip(self.table.names, self.table.frame.dtypes, strict=True))
        logical = [
            a for a in self.covariates if is_bool_dtype(dtypes.get(self.vocabulary.names[a]))
        ]
        return regression_of(spec, kept, self.vocabulary, logical)

    def _split_order(self, sample: Sample) -> Codes:
        """Each fold gets its share of each subgroup and arm, and of the observed outcomes."""
        kinds = [each for each in (sample.group, sample.arm, sample.observed) if each is not None]
        values = np.array([*sample.covariates.values.values(), sample.y])
        order = split_order(values, np.array(kinds), self.survey.clusters, self.request.seed)
        if (units := int(order.max()) + 1) < self.request.folds:
            raise DataError(
                f"{count(units, 'row' if self.survey.clusters is None else 'cluster')} cannot fill "
                f"{self.request.folds} folds. Use {option('folds', units)}, or no learner."
            )
        return order

    def _recorded(self, builder: FormulaBuilder, sample: Sample) -> Covariates:
        columns, names = self.named(self.covariates), self.vocabulary.names
        uses = {key: list(self.named(aliases(code))) for key, code in builder.models.items()}
        pairs = [(name, role) for role in uses for name in uses[role]]
        plain = builder.plain() - {
            k for k, role in pairs if [*sample.terms[role].names].count(k) != 1
        }
        return Covariates(
            {name: incomplete.as_numbers(column) for name, column in columns.items()},
            uses,
            factors=[names[alias] for alias in builder.levels],
            grouping=[names[a] for a in (self.design.get("treatment"), *self._by) if a],
            logged=self._logged,
            centres={k: sample.terms[role].origins[k] for k, role in pairs if k in plain},
            build=builder,
        )

    def _with_gaps(self, sample: Sample) -> Dataset:
        """Set up multiple imputation or missing indicators. `sample` has typical values in gaps."""
        if not sample.covariates.gaps():
            return Dataset(sample, self.survey)
        if gaps := sample.covariates.gaps("outcome"):
            sample = replace(sample, filled_in=np.any(list(gaps.values()), axis=0))
        if self.request.handling == "impute":
            return Dataset(sample, self.survey, imputed_with="outcome")
        if lacking := sample.covariates.gaps(REGRESSION):
            raise DataError(
                f"{min(lacking)!r} has gaps, and a missing indicator in the regression would "
                f"change what its coefficients mean. Use {option('incomplete', 'impute')}."
            )
        incomplete.check_indicators(sample)
        self.warnings += incomplete.confounding_warnings(sample)
        return Dataset(with_indicators(sample), self.survey)

    @property
    def _logged(self) -> list[str]:
        return list(self.named(a for a in self.covariates if self.uses[a] <= _COMPRESSING))

    def _column_warnings(self, observed: Mask) -> Iterator[str]:
        outcomes = self.named(dict.fromkeys(aliases(" ".join(self.units.codes))))
        logged = self._logged
        columns = self.named([*self._by, *self.covariates])
        complete = {name: column for name, column in columns.items() if not column.hasnans}
        origins = {} if self._computed else dict(zip(outcomes, self.units.columns, strict=True))
        yield from column_warnings(outcomes, complete, logged, observed, self.places, origins)
        for name in [name for name in columns if name not in complete]:
            rows = np.flatnonzero(columns[name].notna())
            places = partial(self.places, among=rows)
            yield from column_warnings(
                {}, {name: columns[name].iloc[rows]}, logged, observed[rows], places
            )


def _used_levels(column: pd.Series) -> pd.Series:
    codes = column.cat.codes.to_numpy(np.intp) + 1  # 0 for a gap
    used = np.bincount(codes, minlength=len(column.cat.categories) + 1)[1:] > 0
    return column if used.all() else column.cat.remove_unused_categories()
