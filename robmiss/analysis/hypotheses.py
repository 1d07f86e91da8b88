"""Tables of joint tests: of arms, of subgroups, and of a regression's terms."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import pandas as pd

from robmiss.errors import ConfigError, suggest
from robmiss.inference.contrasts import Parameters
from robmiss.inference.inference import FitOrError, Inference
from robmiss.inference.joint import (
    JointTest,
    heterogeneity_tests,
    joint_tests,
    time_tests,
    wald_test,
)
from robmiss.models.regression import Regression
from robmiss.models.sample import Sample

Results = Mapping[str, FitOrError]  # by method
Labelled = Iterable[tuple[str, JointTest]]


def arms_table(parameters: Parameters, sample: Sample, results: Results) -> pd.DataFrame:
    """Each method's tests that all arms are alike."""

    def tests(result: Inference) -> Labelled:
        for test in joint_tests(parameters, result):
            group, quantity = test.first.contrast.group or 0, test.first.quantity
            yield quantity.bracketed(quantity.name, *sample.group_labels[group : group + 1]), test

    return _table(tests, results)


def visits_table(parameters: Parameters, sample: Sample, results: Results) -> pd.DataFrame:
    """Each method's tests that the effects are the same at every visit."""

    def tests(result: Inference) -> Labelled:
        for test in time_tests(parameters, result):
            yield "treatment by time" + _where(sample, test.first.contrast.group), test

    return _table(tests, results)


def subgroups_table(parameters: Parameters, sample: Sample, results: Results) -> pd.DataFrame:
    """Each method's tests that all subgroups are alike."""
    arms = sample.arm_labels

    def tests(result: Inference) -> Labelled:
        for test in heterogeneity_tests(parameters, result):
            arm = f"{arms[test.first.contrast.arm or 0]} - {arms[0]}" if len(arms) > 2 else ""
            yield test.first.quantity.bracketed(test.first.quantity.name, arm), test

    return _table(tests, results)


def terms_table(
    parameters: Parameters, sample: Sample, results: Results, sets: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """Each method's tests that all the coefficients in each of some `sets` are 0."""

    def tests(result: Inference) -> Labelled:
        for group in range(len(sample.group_labels) or 1):
            for label, names in sets.items():
                coefficients = [parameters.main(name, group, None) for name in names]
                testable = all(result[each.name].se > 0 for each in coefficients)
                test = wald_test(coefficients, result) if testable else JointTest(coefficients[0])
                yield label + _where(sample, group), test

    return _table(tests, results)


def each_term(regression: Regression, fewest: int = 1) -> dict[str, list[str]]:
    """The coefficients of each term that has at least so many, but for the intercept."""
    _, *terms = regression.by_term.items()
    return {term: names for term, names in terms if len(names) >= fewest}


def named_terms(regression: Regression, terms: str | Iterable[str]) -> dict[str, list[str]]:
    """One set, of all the coefficients of some terms. A coefficient may stand for itself."""
    given = [terms] if isinstance(terms, str) else list(map(str, terms))
    known = {name: [name] for names in regression.by_term.values() for name in names}
    known |= regression.by_term
    spellings = {_squeezed(name): name for name in known}
    chosen = []
    for word in (word for text in given for word in _split(text, spellings)):
        if _squeezed(word) not in spellings:
            raise ConfigError(f"The regression has no term {word!r}. {suggest(word, known)}")
        chosen.append(spellings[_squeezed(word)])
    if not chosen:
        raise ConfigError("Name at least one term to test.")
    return {" + ".join(chosen): list(dict.fromkeys(k for term in chosen for k in known[term]))}


def _split(text: str, whole_names: Iterable[str]) -> Iterator[str]:
    """At each + that is outside all brackets."""
    if _squeezed(text) in whole_names:
        yield text
        return
    depth, start = 0, 0
    for place, character in enumerate(f"{text}+"):
        depth += (character in "([") - (character in ")]")
        if character == "+" and (not depth or place == len(text)):
            yield text[start:place].strip()
            start = place + 1


def _squeezed(name: str) -> str:
    """Without spaces, and with an interaction's factors in one order."""
    return ":".join(sorted(re.sub(r"[\s`]", "", name).split(":")))


def _where(sample: Sample, group: int | None) -> str:
    return f"[{sample.group_labels[group or 0]}]" if sample.group_labels else ""


def _table(tests: Callable[[Inference], Labelled], results: Results) -> pd.DataFrame:
    rows = [
        (method, label, *test[1:])
        for method, result in results.items()
        if isinstance(result, Inference)
        for label, test in tests(result)
    ]
    return pd.DataFrame(rows, columns=["method", "parameter", *JointTest._fields[1:]])


def tests_by_question(
    parameters: Parameters, sample: Sample, results: Callable[[], Results], terms: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Those that say more than the intervals do, and those of the `terms` that were asked for.

    The results are asked for only if there are any such tests, since they may take a bootstrap.
    """
    tables = {}
    if len(sample.arm_labels) > 2:
        tables["Are all arms alike?"] = arms_table(parameters, sample, results())
    if sample.arm_labels and sample.visit_labels:
        tables["Does the effect change over time?"] = visits_table(parameters, sample, results())
    usual = each_term(sample.regression, fewest=2) if sample.regression else {}
    if usual:
        tables["Does each term matter?"] = terms_table(parameters, sample, results(), usual)
    if sample.group_labels and (sample.arm_labels or sample.regression):
        what = "coefficients" if sample.regression else "effects"
        question = f"Do the {what} differ between subgroups?"
        tables[question] = subgroups_table(parameters, sample, results())
    if sample.regression and terms:
        sets = {k: v for each in terms for k, v in named_terms(sample.regression, each).items()}
        sets = {label: names for label, names in sets.items() if label not in usual}
        tables["Do these terms matter?"] = terms_table(parameters, sample, results(), sets)
    return {question: table for question, table in tables.items() if len(table)}
