"""A study's description under the headings of ADEMP (Morris, White and Crowther, 2019)."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from itertools import groupby
from typing import Any

from robmiss.errors import count, listed
from robmiss.estimators.methods import METHODS
from robmiss.io.latex import escaped
from robmiss.io.output import number
from robmiss.report.study.results import SCENARIO, StudyResults
from robmiss.report.study.views import MEASURE_TITLES
from robmiss.simulation.outliers import RULES
from robmiss.simulation.truth import parameters_of

Sections = dict[str, list[str]]  # the paragraphs under each heading
_LINEAR = (
    "Cantoni and de Luna's design: y is linear in x1–x3 (beta) and v1–v3 (xi), and the log-odds "
    "of its being missing are linear in x1–x3 (gamma)"
)
_MECHANISMS = {
    "paper": _LINEAR,
    "treatment": f"{_LINEAR}; with a treatment whose log-odds are linear in x1–x3 (alpha)",
    "survey": f"{_LINEAR}; with high outcomes oversampled",
    "clustered": f"{_LINEAR}; with correlated clusters",
    "stratified": f"{_LINEAR}; as a stratified cluster sample of one finite population",
    "responders": "a randomised trial in which a share of the treated gain greatly, and 20% of "
    "outcomes are missing completely at random",
    "visits": "three visits, with dropout that depends on the earlier outcomes",
    "trial": "a randomised trial with correlated normal errors at each visit, in which leaving "
    "depends on the last outcome, and the outcomes after it follow the rule for dropout",
    "incomplete": "two normal covariates, of which one is itself missing at random",
    "kang_schafer": "Kang and Schafer's (2007) design",
    "population": "the complete rows of a real data set are drawn with replacement, and the "
    "log-odds of an outcome's being observed are linear in its least-squares prediction",
    "custom": "drawn by a function",
}
_AMONG = {"all": "", "treated": ", among the treated", "overlap": ", in the overlap population"}
_ROLES = {"outcome": "outcome model", "missingness": "missingness model"}
_ROLES |= {"assignment": "propensity score"}


def ademp(results: StudyResults, aims: str) -> Sections:
    names = listed(list(results.estimators))
    usual = (
        f"To assess {names} when outcomes are missing and some observed values are gross errors."
    )
    return {
        "Aims": [aims or usual],
        "Data-generating mechanisms": list(_mechanisms(results)),
        "Estimands": list(_estimands(results)),
        "Methods": list(_methods(results)),
        "Performance measures": list(_measures(results)),
    }


def as_markdown(sections: Sections) -> str:
    def plain(text: str) -> str:
        return re.sub(r"[\\`*\[\]<>#&|~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))

    parts = (text for key, each in sections.items() for text in (f"## {key}", *map(plain, each)))
    return "\n\n".join(parts) + "\n"


def as_latex(sections: Sections) -> str:
    parts = (
        rf"\paragraph{{{key}.}}" + "\n" + "\n\n".join(map(escaped, each))
        for key, each in sections.items()
    )
    return "\n\n".join(parts) + "\n"


def settings_of(*objects: Any, without: Collection[str] = (), defaults: bool = False) -> str:
    """The fields of these dataclasses; without `defaults`, only those that differ from them."""
    return "; ".join(
        f"{each.name} = {_text(value)}".removeprefix("parameters = ")
        for given in objects
        for each in fields(given)
        if each.name not in without
        and (value := getattr(given, each.name)) not in ({}, [], (), None)
        and (value != each.default or (defaults and value is not False))
    )


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "(" + ", ".join(f"{key} = {_text(each)}" for key, each in value.items()) + ")"
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_text, value))})"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _mechanisms(results: StudyResults) -> Iterator[str]:
    study, summary = results.study, results.whole_summary
    scenarios = summary.drop_duplicates(SCENARIO)
    yield (
        f"There {'is' if len(scenarios) == 1 else 'are'} {count(len(scenarios), 'scenario')}, each "
        f"a design, a sample size and a contamination scheme. The sample size is "
        f"{listed([f'{n:,}' for n in study.sizes], 'or')}. The schemes of one design and size are "
        f"applied to the same data sets, and all estimators see the same data. "
        f"The seed is {study.seed}."
    )
    for name, levels in study.factors.levels.items():
        labels = [results.level_label(name, level) for level in levels]
        yield f"The levels of {results.label(name)} are {listed(labels)}."
    entries = study.factors.combinations["design"]
    for entry, names in groupby(study.designs, lambda name: entries[name].entry):
        yield from _design(results, entry, list(names))
    for name in summary["contamination"].unique():
        scheme = study.contaminations[name]
        does = "no errors are added" if scheme.clean else scheme.describe()
        yield f"Scheme {results.title('contamination', name)}: {does}."


def _design(results: StudyResults, entry: str, names: list[str]) -> Iterator[str]:
    """One entry of the config, and the settings that differ between its combinations."""
    first, *others = (results.study.designs[name] for name in names)
    keys = {each.name for each in fields(first.design)}
    varied = {
        k for k in keys if any(getattr(o.design, k) != getattr(first.design, k) for o in others)
    }
    shared = settings_of(first.design, without={"truth", "depends", *varied}, defaults=True)
    yield (
        f"Design {entry}: {_MECHANISMS[first.kind]}."
        + f" Its settings are {shared}." * bool(shared)
        + (f" Its schemes are {listed(first.contaminations)}." if first.contaminations else "")
    )
    for name in names if varied else ():
        own = settings_of(results.study.designs[name].design, without=keys - varied, defaults=True)
        yield f"In {results.title('design', name)}, {own or 'the defaults hold'}."


def _estimands(results: StudyResults) -> Iterator[str]:
    yield (
        "Each is a parameter of the outcome before any value is lost or corrupted: μ is its mean, "
        "and σ its SD."
        + " An effect compares the potential outcomes under a treatment and under the control."
        * any(entry.has_treatment for entry in results.study.designs.values())
        + " A regression's coefficients are those of its fit to the whole population."
        * any(entry.estimands.regression for entry in results.study.designs.values())
    )
    for name, entry in results.study.designs.items():
        rows = results.whole_summary.query("design == @name").dropna(subset="truth")
        titles = {
            each.name: each.title for each in parameters_of(entry.design, entry.estimands).each
        }
        values = [
            f"{titles[parameter]} is {' or '.join(dict.fromkeys(map(number, truth.tolist())))}"
            for parameter, truth in rows.groupby("parameter", sort=False)["truth"]
        ]
        drawn = (
            entry.kind == "custom" and not rows["parameter"].isin(list(entry.design.truth)).all()
        )
        yield (
            f"In {results.title('design', name)}{_AMONG[entry.estimands.target]}, "
            f"{listed(values)}." + " They come from a very large draw at each sample size." * drawn
        )


def _methods(results: StudyResults) -> Iterator[str]:
    study = results.study
    for name, estimator in results.estimators.items():
        entry, method = study.estimators[name], METHODS.get(estimator.method)
        parts = [method.title if method else f"the function {estimator.method}"]
        parts += [f"{_ROLES[role]} on {covariates}" for role, covariates in entry.sets.items()]
        if (rule := entry.rule[0]) is not None:
            parts.append("first, " + RULES[rule].words.format(entry.rule[1]))
        told = "method", "function", "outliers", "depends", *_ROLES
        yield f"{name}: {'; '.join(filter(None, [*parts, settings_of(entry, without=told)]))}."
    for sets, designs in groupby(study.designs, lambda name: _sets(results, name)):
        names = [results.title("design", name) for name in designs]
        if sets:
            yield f"{f'In {listed(names)}: ' * (len(names) < len(study.designs))}{sets}."
    for name, entry in study.designs.items():
        if tuning := settings_of(entry.tuning):
            yield f"In {results.title('design', name)}, the tuning constants are {tuning}."
        if entry.estimators:
            yield f"In {results.title('design', name)}, only {listed(entry.estimators)} are run."


def _sets(results: StudyResults, design: str) -> str:
    study = results.study
    used = (s for name in study.estimators_of(design) for s in study.estimators[name].sets.values())
    columns = {name: study.columns_of(design, name) for name in sorted(set(used))}
    words = {"*": "the terms of the design's formula"}
    return "; ".join(
        f"{name} has {listed([words.get(k, k) for k in each] or ['only an intercept'])}"
        for name, each in columns.items()
    )


def _measures(results: StudyResults) -> Iterator[str]:
    study, summary = results.study, results.whole_summary
    tested = ", and the rejection rate of the 5% test of no effect" * bool(len(results.rejections))
    yield (
        "Bias, empirical standard error, root mean squared error (RMSE), mean model-based standard "
        f"error and coverage of 95% intervals{tested}; each with its Monte Carlo standard error "
        "(MCSE)."
    )
    text = f"Each scenario has {results.replicates_in_words}."
    if study.mcse:
        targets = [f"{MEASURE_TITLES[name]}: {limit:g}" for name, limit in study.mcse.items()]
        text += (
            f" Replicates were added until every MCSE was within its limit ({'; '.join(targets)}), "
            f"or until there were {study.replicates:,}."
        )
    if summary["coverage_mcse"].notna().any():
        text += f" The largest MCSE of a coverage is {summary['coverage_mcse'].max():.2g}."
    yield text
    yield (
        "A replicate in which an estimator fails is never drawn again. It is counted, and left out "
        "of that estimator's measures. If only its standard error fails, its estimate still counts."
    )
