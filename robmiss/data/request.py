"""What an analyst asks for. The API, the command and the workflow's analyses share these fields."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from robmiss.errors import ConfigError, suggest
from robmiss.estimators.tuning import Tuning

MAX_RESAMPLES = 100_000


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file. Whatever is None is detected."""

    na: Sequence[str | float] = ()
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "na", tuple(_codes(self.na)))
        object.__setattr__(self, "sep", "\t" if self.sep in ("tab", r"\t") else self.sep)
        if self.sep is not None and (len(self.sep) != 1 or self.sep in '"\r\n'):
            raise ConfigError(f"sep must be one character, or 'tab', not {self.sep!r}.")
        if self.decimal not in (None, ".", ","):
            raise ConfigError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        line = 1 if self.header_line is None else self.header_line
        if not isinstance(line, Integral) or line < 1:
            raise ConfigError("header_line is a whole number, and counts from 1.")


@dataclass(frozen=True, kw_only=True)
class Request(Reading):
    """The models, the study's design, and the kind of interval."""

    formula: str
    missingness: str | None = None
    treatment: str | None = None
    control: str | float | None = None
    assignment: str | None = None
    by: str | None = None
    weights: str | None = None
    cluster: str | None = None
    drop_incomplete: bool = False
    bootstrap: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.formula, str):
            raise ConfigError('The formula comes first, as text: fit("y ~ x", data).')
        for name in ("missingness", "treatment", "assignment", "by", "weights", "cluster"):
            if not isinstance(getattr(self, name), str | None):
                what = "terms such as 'age + bmi'" if name in _TERMS else "the name of a column"
                raise ConfigError(f"{name} must be text: {what}.")
        if self.treatment is None and (self.assignment, self.control) != (None, None):
            raise ConfigError("assignment and control go with a treatment; name its column too.")
        if not isinstance(self.bootstrap, Integral) or not (
            self.bootstrap == 0 or 20 <= self.bootstrap <= MAX_RESAMPLES
        ):
            raise ConfigError(
                f"bootstrap is a number of resamples from 20 to {MAX_RESAMPLES:,} (say 1000), "
                "or 0 for the sandwich."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise ConfigError("seed must be a whole number, 0 or more.")

    @classmethod
    def of(cls, **options: Any) -> "Request":
        known = [field.name for field in fields(cls)]
        for name in options.keys() - known:
            hint = "Call .shift() on the result." if name == "shift" else suggest(name, known)
            if name in Tuning.__dataclass_fields__:
                hint = f"Give it as tuning=robmiss.Tuning({name}=...)."
            raise ConfigError(f"There is no option {name!r}. {hint}")
        return cls(**options)

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        return {f.name: v for f in fields(Request) if (v := getattr(self, f.name)) != f.default}


def _codes(na: Any) -> list[str]:
    """As CODE or COLUMN=CODE, from a code, several, or a mapping from columns to either."""
    if isinstance(na, Mapping):
        return [f"{column}={code}" for column, own in na.items() for code in _codes(own)]
    if isinstance(na, Iterable) and not isinstance(na, str):
        return [str(code) for code in na]
    return [] if na is None else [str(na)]


_TERMS = ("missingness", "assignment")
