"""The options of an analysis. The functions, the command and the config all take them from here."""

import inspect
import json
import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from functools import wraps
from numbers import Integral, Real
from typing import Any, Literal, ParamSpec, Self, TypeAlias, TypeVar, get_args

from robmiss import shell
from robmiss.decimals import as_decimal
from robmiss.errors import ConfigError, suggest
from robmiss.warning_filters import repairing_filters

P = ParamSpec("P")
T = TypeVar("T")
MAX_RESAMPLES = 100_000
_ROWS = "Lines of the file; in Python, index labels."
_OFTEN_TUNED = ("efficiency", "max_weight", "scale", "psi", "c_mu", "c_sigma")
Interface: TypeAlias = Literal["python", "command", "config"]
Family: TypeAlias = Literal["gaussian", "binomial", "poisson"]
Effect: TypeAlias = Literal["difference", "ratio", "odds_ratio"]
Target: TypeAlias = Literal["all", "treated", "overlap"]
Incomplete: TypeAlias = Literal["refuse", "drop", "indicator", "impute"]
DropoutRule: TypeAlias = Literal["mar", "jump_to_reference", "copy_reference", "copy_increments"]
RULES: tuple[DropoutRule, ...] = get_args(DropoutRule)
MAR: DropoutRule = "mar"
BY_SUBJECT = "by subject"  # in place of a rule, if a column gives each subject's
EVERY_VISIT = "all"
Lonely: TypeAlias = Literal["fail", "certainty", "remove", "adjust", "average"]
Calibration: TypeAlias = Literal["raking", "linear"]
Totals: TypeAlias = Mapping[str, Mapping[Any, float] | float] | Iterable[str] | None
Scope: TypeAlias = Literal["all", "outcome", "list"]
Ranges: TypeAlias = Mapping[str, Sequence[float | None]] | Iterable[str] | None
Learners: TypeAlias = Any  # a name or a scikit-learn estimator; or a dict of those, by role
MissingCodes: TypeAlias = str | float | Iterable[str | float] | Mapping[str, Any] | None

_interface: ContextVar[Interface] = ContextVar("interface", default="python")


@contextmanager
def speaking(interface: Interface) -> Iterator[None]:
    """Inside this, messages name options as a user of this interface types them."""
    token = _interface.set(interface)
    try:
        yield
    finally:
        _interface.reset(token)


def option(name: str, value: Any = None) -> str:
    """An option, and any value for it, as the present user would type it."""
    if _interface.get() == "command":
        flag, values = f"--{name.replace('_', '-')}", value if isinstance(value, list) else [value]
        if value is False:
            return f"--no-{flag[2:]}"
        bare = value is None or value is True
        return flag if bare else " ".join(f"{flag} {shell.quote(str(v))}" for v in values)
    if value is None:
        return name
    return f"{name}={value!r}" if _interface.get() == "python" else f"{name}: {json.dumps(value)}"


def review_name() -> str:
    """Where the present user finds the review."""
    places = {"python": "result.review", "command": "--review FILE.csv", "config": "review.csv"}
    return f"the review ({places[_interface.get()]})"


def constant(name: str, value: Any) -> str:
    """The same for a field of `Tuning`."""
    if _interface.get() == "python":
        return f"tuning=Tuning({option(name, value)})"
    if _interface.get() == "config":
        return f"tuning: {{{option(name, value)}}}"
    return option(name, value) if name == "max_weight" else option("tuning", f"{name}={value}")


def _option(default: Any, metavar: str, text: str, typed: Any = str) -> Any:
    """`metavar` stands for its value on the command line, where it is read as `typed`."""
    return field(default=default, metadata={"metavar": metavar, "help": text, "typed": typed})


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file. Whatever is None is detected."""

    na: Sequence[str | float] = _option(
        (), "CODE", "Further codes for missing, such as -99; COLUMN=CODE for one column.", list[str]
    )
    encoding: str | None = _option(None, "NAME", "Such as cp1252. Default: detected.")
    sep: str | None = _option(None, "CHAR", "The separator, or 'tab'. Default: detected.")
    decimal: str | None = _option(None, "CHAR", "'.' or ','. Default: detected.")
    sheet: str | None = _option(None, "NAME", "Which table, of a file that holds several.")
    header_line: int | None = _option(None, "N", "The line of column names, from 1.", int)

    def __post_init__(self) -> None:
        for name, entry in self.__dataclass_fields__.items():
            if entry.type == str | None and not isinstance(getattr(self, name), str | None):
                raise ConfigError(f"{option(name)} must be text. {entry.metadata['help']}")
        object.__setattr__(self, "na", tuple(_codes(self.na)))
        object.__setattr__(self, "sep", "\t" if self.sep in ("tab", r"\t") else self.sep)
        if self.sep is not None and (len(self.sep) != 1 or self.sep in '"\r\n'):
            raise ConfigError(f"{option('sep')} must be one character, or 'tab', not {self.sep!r}.")
        if self.decimal not in (None, ".", ","):
            raise ConfigError(f"{option('decimal')} must be '.' or ',', not {self.decimal!r}.")
        line = 1 if self.header_line is None else self.header_line
        if not isinstance(line, Integral) or line < 1:
            raise ConfigError(f"{option('header_line')} is a whole number, and counts from 1.")

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From those of a function's arguments that are its fields."""
        return cls(**{e.name: arguments[e.name] for e in fields(cls) if e.name in arguments})


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is to be estimated.

    `regression` asks for the coefficients of the formula, in place of μ and σ. In a simulated
    design it names their covariates.
    """

    quantiles: Sequence[float] = _option(
        (), "P", "Also estimate these quantiles, such as 0.5 for the median.", list[float]
    )
    above: Sequence[float] = _option(
        (), "VALUE", "Also estimate the share of outcomes above these values.", list[float]
    )
    total: bool = _option(False, "", "Also estimate the population's total.", bool)
    gini: bool = _option(False, "", "Also estimate the Gini coefficient, from 0 to 1.", bool)
    overall: bool = _option(False, "", "With subgroups, also estimate for all rows together.", bool)
    family: Family = _option(
        "gaussian",
        "NAME",
        "'binomial' for a yes/no outcome; in a regression, 'poisson' for counts.",
    )
    effect: Effect = _option(
        "difference",
        "NAME",
        "How arms or subgroups are compared: 'difference', 'ratio' or 'odds_ratio'.",
    )
    target: Target = _option(
        "all",
        "NAME",
        "Whom a contrast is about: 'all', the 'treated', or the 'overlap' of those who might have "
        "had any arm.",
    )
    regression: bool | str = False

    def __post_init__(self) -> None:
        for name, choices in (("family", Family), ("effect", Effect), ("target", Target)):
            _choose(name, getattr(self, name), choices)
        for name, low, high, kind in (
            ("quantiles", 0, 1, "between 0 and 1, such as 0.9"),
            ("above", -math.inf, math.inf, "in the outcome's units"),
        ):
            for value in (given := _several(getattr(self, name))):
                number = isinstance(value, Real) and not isinstance(value, bool)
                if not (number and low < value < high):
                    raise ConfigError(f"{option(name)} takes numbers {kind}; not {value!r}.")
            object.__setattr__(self, name, tuple(dict.fromkeys(map(as_decimal, given))))
            if given and self.binary:
                raise ConfigError(f"A yes/no outcome has only its mean; leave out {option(name)}.")
            if given and self.regression:
                raise ConfigError(f"A regression is of the mean; leave out {option(name)}.")
        for name in ("total", "gini", "overall"):
            if getattr(self, name) not in (True, False):
                raise ConfigError(f"{name} is True or False, not {getattr(self, name)!r}.")
        if self.regression and (self.total or self.gini):
            raise ConfigError("A regression has no total and no Gini coefficient; use robmiss fit.")
        if self.gini and self.binary:
            raise ConfigError(f"A yes/no outcome has only its mean; leave out {option('gini')}.")
        if self.family == "poisson" and not self.regression:
            raise ConfigError(
                f"{option('family', 'poisson')} is for a regression. The mean and SD of counts "
                "need no family."
            )
        if self.effect == "odds_ratio" and not (self.binary or self.above):
            raise ConfigError(
                f"An odds ratio compares shares. Add {option('family', 'binomial')} for a yes/no "
                f"outcome, or give a threshold with {option('above')}."
            )

    @property
    def binary(self) -> bool:
        return self.family == "binomial"

    @property
    def treated(self) -> bool:
        return self.target == "treated"

    @property
    def of_means(self) -> Self:
        """Without the further estimands. With no share left, an odds ratio becomes a difference."""
        effect = "difference" if self.effect == "odds_ratio" and not self.binary else self.effect
        further = {"quantiles": (), "above": (), "total": False, "gini": False, "overall": False}
        return replace(self, effect=effect, **further)  # type: ignore[arg-type]

    @property
    def question(self) -> "Question":
        """Without what a subclass adds."""
        return Question(**{entry.name: getattr(self, entry.name) for entry in fields(Question)})


@dataclass(frozen=True, kw_only=True)
class Request(Reading, Question):
    """The models, the study's design, and the kind of interval."""

    formula: str
    missingness: str | None = _option(
        None, "TERMS", "The terms that explain who is observed. Default: the formula's."
    )
    auxiliary: str | None = _option(
        None,
        "TERMS",
        "Further terms, which enter only the working models and the screen. With a row for each "
        "visit, they may change over time.",
    )
    treatment: str | None = _option(
        None, "COLUMN", "A column whose levels are contrasted. The formula must include it."
    )
    control: str | float | None = _option(
        None, "LEVEL", "The level that the others are compared with."
    )
    assignment: str | None = _option(
        None, "TERMS", "The terms that explain who is treated. Default: the formula's others."
    )
    sigma: bool = _option(
        False, "", "In a contrast, give the effect on σ in the headline too.", bool
    )
    by: str | Sequence[str] | None = _option(
        None, "COLUMN", "A column within whose levels to estimate; or several.", list[str]
    )
    weights: str | None = _option(None, "COLUMN", "The column of sampling weights.")
    cluster: str | None = _option(
        None, "COLUMN", "The column that labels clusters of rows; of several stages, the first."
    )
    strata: str | None = _option(
        None, "COLUMN", "The column of survey strata. Cluster labels count within their stratum."
    )
    fpc: str | None = _option(
        None, "COLUMN", "The column with each stratum's population size, or its sampling fraction."
    )
    domain: str | None = _option(
        None,
        "CONDITION",
        'The rows to analyse, as "age >= 18". The others still count in the design.',
    )
    lonely: Lonely = _option(
        "fail",
        "NAME",
        "For a stratum with one cluster, as in R's survey: 'fail', 'certainty', 'remove', 'adjust' "
        "or 'average'.",
    )
    calibrate: Sequence[str] = _option(
        (),
        "COLUMN=LEVEL:TOTAL",
        "Calibrate the weights to these known totals; COLUMN:TOTAL for a numeric column. In "
        "Python, {column: {level: total}} or {column: total}.",
        list[str],
    )
    calibration: Calibration | None = _option(
        None, "NAME", "'raking' or 'linear'. Default: raking, unless a column is numeric."
    )
    replicate_weights: Sequence[str] = _option(
        (),
        "COLUMN",
        "The columns of replicate weights, or the stem that their numbers follow.",
        list[str],
    )
    replicate_scale: float | None = _option(
        None,
        "NUMBER",
        "The multiplier of each replicate's squared deviation. Default: told from the weights.",
        float,
    )
    learner: Learners = _option(
        None,
        "NAME",
        "Cross-fit the working models: by 'auto', a stack of 'linear', 'splines' and 'trees'; by "
        "one of those; or by a 'forest'. ROLE=NAME is for one model. In Python, also a "
        "scikit-learn estimator, or a dict by role.",
        list[str],
    )
    folds: int = _option(5, "N", "The number of folds for cross-fitting. Default: 5.", int)
    targeted: bool = _option(
        False, "", "Keep AIPW and TAIPW within the outcome's range, as TMLE does.", bool
    )
    visits: Sequence[str] = _option(
        (),
        "COLUMN",
        "The outcome's column at each visit, in time order. The formula names the one of interest, "
        "which comes last if it is not listed.",
        list[str],
    )
    subject: str | None = _option(None, "COLUMN", "With a row for each visit: whose it is.")
    time: str | None = _option(None, "COLUMN", "With a row for each visit: which it is.")
    at: str | float | None = _option(
        None, "TIME", "The visit of interest, or 'all' for every one. Default: the last."
    )
    order: Sequence[str | float] = _option(
        (), "TIME", "The visits in time order, if their labels do not tell it.", list[str]
    )
    dropout: str | None = _option(
        None,
        "RULE",
        "What follows leaving: 'mar', 'jump_to_reference', 'copy_reference' or 'copy_increments'; "
        "or a column with each subject's rule. Default: MAR.",
    )
    event: str | float | None = _option(
        None, "LABEL", "The outcome's value that counts as yes. It implies the family 'binomial'."
    )
    small_sample: bool | None = _option(
        None,
        "",
        "Correct the standard errors of means and coefficients for leverage, with Bell and "
        "McCaffrey's degrees of freedom. Default: for TAIPW, and for any method with a rule for "
        "dropout, unless the sample is large.",
        bool,
    )
    keep: Sequence[Hashable] = _option(
        (),
        "LINE",
        f"Rows whose outcome TAIPW is to keep, whatever its screen says. {_ROWS}",
        list[int],
    )
    suspect: Sequence[Hashable] = _option(
        (), "LINE", f"Rows whose outcome TAIPW is to set aside as an error. {_ROWS}", list[int]
    )
    screen: Scope = _option(
        "all",
        "NAME",
        "What TAIPW screens: 'all' the columns used, the 'outcome' alone, or 'list' to set nothing "
        "aside.",
    )
    valid: Sequence[str] = _option(
        (),
        "COLUMN=LOW:HIGH",
        "Values outside this range are errors, for every method. In Python, {column: (low, high)}.",
        list[str],
    )
    witnesses: Sequence[str] = _option(
        (), "COLUMN", "Further columns, which may clear a suspect of TAIPW's screen.", list[str]
    )
    decisions: Any = _option(
        None, "FILE", "A review, with 'keep', 'drop' or a corrected value as its decisions."
    )
    incomplete: Incomplete = _option(
        "refuse",
        "NAME",
        "For rows that lack a covariate: 'refuse', 'drop', 'indicator' or 'impute'.",
    )
    imputations: int = _option(20, "N", "The number of imputed copies. Default: 20.", int)
    drop_incomplete: bool = _option(False, "", "The same as setting incomplete to 'drop'.", bool)
    bootstrap: int = _option(0, "N", "Intervals from this many resamples, not the sandwich.", int)
    seed: int = _option(0, "N", "The seed of resamples, imputations and folds. Default: 0.", int)

    def __post_init__(self) -> None:
        if self.event is not None and self.family == "gaussian":
            object.__setattr__(self, "family", "binomial")
        Reading.__post_init__(self)
        Question.__post_init__(self)
        if not isinstance(self.formula, str):
            raise ConfigError('The formula comes first, as text: fit("y ~ x", data).')
        for name in ("keep", "suspect", "visits", "witnesses", "order", "replicate_weights"):
            object.__setattr__(self, name, tuple(_several(getattr(self, name))))
        if self.regression not in (True, False):
            raise ConfigError(f"regression is True or False, not {self.regression!r}.")
        if self.regression and self.treatment is not None:
            raise ConfigError(
                f"A regression takes its treatment as a term of the formula. Leave out "
                f"{option('treatment')}."
            )
        self._check_screen()
        self._check_survey()
        for name in ("assignment", "control", "effect", "target", "dropout"):
            if (
                self.treatment is None
                and not (name == "effect" and self.by)
                and self.given().get(name, MAR) != MAR
            ):
                raise ConfigError(
                    f"{option(name)} goes with {option('treatment')}; name its column too."
                )
        if self.drop_incomplete not in (True, False, None):
            raise ConfigError(f"drop_incomplete is True or False, not {self.drop_incomplete!r}.")
        if not isinstance(self.bootstrap, Integral) or not (
            self.bootstrap == 0 or 20 <= self.bootstrap <= MAX_RESAMPLES
        ):
            raise ConfigError(
                f"{option('bootstrap')} is a number of resamples from 20 to {MAX_RESAMPLES:,} "
                "(say 1000), or 0 for the sandwich."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise ConfigError(f"{option('seed')} must be a whole number, 0 or more.")

        if self.small_sample not in (True, False, None):
            raise ConfigError(f"small_sample is True or False, not {self.small_sample!r}.")
        if self.event is not None and not self.binary:
            raise ConfigError(f"{option('event')} is for the family 'binomial'; leave one out.")

        self._check_visits()
        self._check_incomplete()
        self._check_learner()

    def _check_survey(self) -> None:
        by = tuple(dict.fromkeys(_several(self.by)))
        if not all(isinstance(name, str) for name in (*by, *self.replicate_weights)):
            raise ConfigError(f"{option('by')} and {option('replicate_weights')} name columns.")
        object.__setattr__(self, "by", by if len(by) > 1 else by[0] if by else None)
        object.__setattr__(self, "calibrate", tuple(_total_texts(self.calibrate)))
        _choose("lonely", self.lonely, Lonely)
        _choose("calibration", self.calibration or "raking", Calibration)
        needs = {
            "overall": "by",
            "calibration": "calibrate",
            "replicate_scale": "replicate_weights",
        }
        for name, needed in (needs | {"replicate_weights": "weights"}).items():
            if getattr(self, name) and not getattr(self, needed):
                raise ConfigError(f"{option(name)} goes with {option(needed)}; give that too.")
        for name in ("strata", "cluster", "fpc", "bootstrap") if self.replicate_weights else ():
            if getattr(self, name):
                raise ConfigError(
                    f"{option('replicate_weights')} gives the variance by itself, so it cannot go "
                    f"with {option(name)}. Give only one of the two."
                )
        scale = self.replicate_scale
        if scale is not None and not (isinstance(scale, Real) and 0 < scale < math.inf):
            raise ConfigError(f"{option('replicate_scale')} is a number above 0, such as 0.05.")
        if any(None in known and len(known) > 1 for known in self.known_totals.values()):
            raise ConfigError(
                f"{option('calibrate')} gives a column one total, or one for each level."
            )

    @property
    def subgroups(self) -> list[str]:
        """The columns of `by`."""
        return _several(self.by)

    @property
    def calibration_method(self) -> Calibration:
        """Raking, unless another was asked for or some total is of a numeric column."""
        numeric = any(None in known for known in self.known_totals.values())
        return self.calibration or ("linear" if numeric else "raking")

    @property
    def known_totals(self) -> dict[str, dict[str | None, float]]:
        """For each column, by level. A numeric column's is under None."""
        totals: dict[str, dict[str | None, float]] = {}
        for column, level, total in map(_total, self.calibrate):
            totals.setdefault(column, {})[level] = total
        return totals

    @property
    def design_needs_file(self) -> bool:
        """Whether the survey's design is more than a few columns of the rows analysed."""
        return bool(self.calibrate or self.replicate_weights or self.lonely != "fail")

    def _check_learner(self) -> None:
        if self.targeted not in (True, False):
            raise ConfigError(f"targeted is True or False, not {self.targeted!r}.")
        if isinstance(self.learner, list | tuple | Mapping) and not self.learner:
            object.__setattr__(self, "learner", None)
        if self.learner is None and "folds" in self.given():
            raise ConfigError(f"{option('folds')} goes with {option('learner')}; name one too.")
        if self.learner is not None and self.repeated:
            raise ConfigError(
                f"Learners cannot use earlier visits. Leave out {option('learner')}, or the visits."
            )

    def _check_screen(self) -> None:
        _choose("screen", self.screen, Scope)
        if not all(isinstance(name, str) for name in self.witnesses):
            raise ConfigError(f"{option('witnesses')} is a list of column names.")
        object.__setattr__(self, "valid", tuple(_range_texts(self.valid)))
        if len(self.ranges) < len(self.valid):
            raise ConfigError(f"{option('valid')} gives one column two ranges. Leave one.")
        if isinstance(self.decisions, os.PathLike):
            object.__setattr__(self, "decisions", os.fspath(self.decisions))
        elif not (isinstance(self.decisions, str | None) or hasattr(self.decisions, "columns")):
            raise ConfigError(
                f"{option('decisions')} is a review, as a DataFrame or a file's name."
            )

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest valid value of each column that has them."""
        return dict(map(_range, self.valid))

    @property
    def for_screen(self) -> list[str]:
        """The options that were given, and that mean nothing without TAIPW."""
        return [k for k in ("keep", "suspect", "screen", "witnesses") if k in self.given()]

    def _check_visits(self) -> None:
        if not all(isinstance(name, str) for name in self.visits):
            raise ConfigError(f"{option('visits')} is a list of column names.")
        if self.order and self.time is None:
            raise ConfigError(f"{option('order')} goes with {option('time')}; name its column too.")
        if (self.subject, self.time) == (None, None) and (self.at is None or self.visits):
            return
        if self.visits:
            raise ConfigError(
                f"Give {option('visits')} for a column for each visit, or {option('subject')} and "
                f"{option('time')} for a row for each; not both."
            )
        if self.subject is None or self.time is None:
            raise ConfigError(
                f"A row for each visit needs both {option('subject')} and {option('time')}."
            )

    def _check_incomplete(self) -> None:
        _choose("incomplete", self.incomplete, Incomplete)
        if not (isinstance(self.imputations, Integral) and 2 <= self.imputations <= 1000):
            raise ConfigError(f"{option('imputations')} is a whole number from 2 to 1,000.")

    @property
    def handling(self) -> Incomplete:
        """Of rows that lack a covariate."""
        return "drop" if self.drop_incomplete and self.incomplete == "refuse" else self.incomplete

    @property
    def keeps_incomplete_rows(self) -> bool:
        """Whether a row that lacks a covariate stays, with an indicator or by imputation."""
        return self.handling in ("indicator", "impute")

    @property
    def needs_augmentation(self) -> bool:
        """Whether it asks for something that only AIPW and TAIPW can do."""
        return self.learner is not None or self.targeted

    @property
    def rule(self) -> str:
        return self.dropout or MAR if self.dropout in (None, *RULES) else BY_SUBJECT

    @property
    def repeated(self) -> bool:
        return bool(self.visits or self.subject)

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        values = ((entry, getattr(self, entry.name)) for entry in fields(Request))
        return {
            entry.name: value
            for entry, value in values
            if (value is not None if entry.default is None else value != entry.default)
        }


OPTIONS = {entry.name: entry for entry in fields(Request) if entry.metadata}


def takes_options(function: Callable[P, T]) -> Callable[P, T]:
    """Adds the options among its keywords to its docstring, and helps with a misspelt one."""
    known = inspect.signature(function).parameters
    head, examples, rest = inspect.cleandoc(function.__doc__ or "").partition("Examples:")
    lines = [
        f"    {name}: {entry.metadata['help']}\n"
        for name, entry in OPTIONS.items()
        if name in known
    ]

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in keywords.keys() - known:
            hint = "Call .shift() on the result." if name == "shift" else suggest(name, known)
            if name in _OFTEN_TUNED:
                hint = f"Give it as tuning=robmiss.Tuning({name}=...)."
            raise ConfigError(f"There is no option {name!r}. {hint}")
        with repairing_filters():
            return function(*arguments, **keywords)

    checked.__doc__ = f"{head}Keyword Args:\n{''.join(lines)}\n{examples}{rest}"
    return checked


def _several(given: Any) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _choose(name: str, value: Any, choices: Any) -> None:
    if not (isinstance(value, str) and value in get_args(choices)):
        raise ConfigError(
            f"{option(name)} cannot be {value!r}. {suggest(value, get_args(choices))}"
        )


def _codes(na: Any) -> list[str]:
    """As CODE or COLUMN=CODE, from a code, several, or a mapping from columns to either."""
    if isinstance(na, Mapping):
        return [f"{column}={code}" for column, codes in na.items() for code in _codes(codes)]
    return [str(code) for code in _several(na)]


def _range_texts(valid: Any) -> list[str]:
    """As COLUMN=LOW:HIGH, from such texts or from a mapping of columns to pairs."""
    if not isinstance(valid, Mapping):
        return [str(text) for text in _several(valid)]
    return [
        f"{column}={':'.join('' if end is None else str(end) for end in _several(ends))}"
        for column, ends in valid.items()
    ]


def _range(text: str) -> tuple[str, tuple[float, float]]:
    column, _, ends = text.rpartition("=")
    with suppress(ValueError):
        low, high = (end.strip() for end in ends.split(":"))
        if column and float(low or "-inf") <= float(high or "inf"):
            return column, (float(low or "-inf"), float(high or "inf"))
    example = "height=120:220" if _interface.get() == "command" else {"height": [120, 220]}
    raise ConfigError(
        f"{option('valid')} takes a column with its least and greatest values, in that order, as "
        f"in {option('valid', example)}; not {text!r}. Either end may be left open."
    )


def _total_texts(totals: Any) -> list[str]:
    """As COLUMN=LEVEL:TOTAL or COLUMN:TOTAL, from such texts or from a mapping."""
    if not isinstance(totals, Mapping):
        return [str(text) for text in _several(totals)]
    texts = []
    for column, known in totals.items():
        pairs = known.items() if hasattr(known, "items") else [(None, known)]
        texts += [f"{column}{'' if k is None else f'={k}'}:{total}" for k, total in pairs]
    return texts


def _total(text: str) -> tuple[str, str | None, float]:
    left, _, total = text.rpartition(":")
    column, equals, level = left.partition("=")
    with suppress(ValueError):
        if column and math.isfinite(float(total)):
            return column, level if equals else None, float(total)
    example = (
        ["sex=F:510", "sex=M:490"]
        if _interface.get() == "command"
        else {"sex": {"F": 510, "M": 490}}
    )
    raise ConfigError(
        f"{option('calibrate')} takes totals, as in {option('calibrate', example)}; not {text!r}."
    )


PLAIN = Question()  # μ and σ, and their differences
