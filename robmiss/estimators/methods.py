"""The table of methods. A new estimator is one function and one entry here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from robmiss.errors import ConfigError, suggest
from robmiss.estimators.tuning import Tuning
from robmiss.models import Model, Role


@dataclass(frozen=True)
class Method:
    """What robmiss needs to know of a method without loading it.

    Attributes:
        module: where its function is, under the method's name: a `Problem` in, an `Estimate` out.
        weighted, regression: whether it uses the propensity models, and the outcome model.
        from_model: whether its μ and σ are the outcome model's moments.
        twin: for a robust method, the classical one that it is compared with.
        constants: the fields of `Tuning` that it reads, apart from `max_weight`.
        dials: for μ and for σ, the constants that may be turned to reach an efficiency, in order.
        ours: whether it is robmiss's own, rather than the paper's.
    """

    module: str
    title: str
    weighted: bool = False
    regression: bool = False
    from_model: bool = False
    twin: str | None = None
    constants: tuple[str, ...] = ()
    dials: tuple[tuple[str, ...], ...] = ()
    ours: bool = False

    @property
    def robust(self) -> bool:
        return self.twin is not None


METHODS = {
    "cc": Method("classical", "complete cases"),
    "ipw": Method("classical", "inverse probability weighting", weighted=True),
    "aipw": Method("classical", "augmented IPW", weighted=True, regression=True),
    "or": Method("classical", "outcome regression", regression=True, from_model=True),
    "ripw": Method(
        "bounded", "robust IPW", weighted=True, twin="ipw", constants=("psi", "c_mu", "c_sigma")
    ),
    "raipw": Method(
        "bounded",
        "robust augmented IPW",
        weighted=True,
        regression=True,
        twin="aipw",
        constants=("psi", "c_mu", "c_sigma"),
        dials=(("c_mu",), ("c_sigma",)),
    ),
    "ror": Method(
        "regression",
        "robust outcome regression",
        regression=True,
        from_model=True,
        twin="or",
        constants=("ror_c_mu", "ror_c_sigma", "ror_c_scale"),
        dials=(("ror_c_mu",), ("ror_c_sigma", "ror_c_scale")),
    ),
    "rwor": Method(
        "regression",
        "robust weighted outcome regression",
        weighted=True,
        regression=True,
        from_model=True,
        twin="aipw",
        constants=("rwor_c_mu", "rwor_c_sigma", "rwor_c_scale"),
        dials=(("rwor_c_mu",), ("rwor_c_sigma", "rwor_c_scale")),
        ours=True,
    ),
    "saipw": Method(
        "regression",
        "screened AIPW",
        weighted=True,
        regression=True,
        from_model=True,
        twin="aipw",
        constants=("rwor_c_sigma", "rwor_c_scale", "screen_start", "screen_end"),
        ours=True,
    ),
}
OK = "ok"  # the status of an estimate; any other status is the reason that it failed


def method_name(name: str) -> str:
    """The name as the table has it."""
    if str(name).lower() not in METHODS:
        raise ConfigError(f"There is no method {name!r}. {suggest(name, METHODS)}")
    return str(name).lower()


def tuned_by(method: str) -> str | None:
    """The method whose efficiency sets this one's constants. RIPW borrows RAIPW's."""
    own = set(METHODS[method].constants)
    return next((name for name, m in METHODS.items() if m.dials and m.dials[0][0] in own), None)


@dataclass(frozen=True)
class Estimator:
    """A method with its tuning, and the names of the terms that its working models use.

    A user's own estimator has the method "FILE.py:FUNCTION", and says whether it is robust.
    """

    method: str
    terms: Mapping[Role, str]
    robust: bool
    tuning: Tuning = field(default_factory=Tuning)
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def built_in(cls, name: str, terms: Mapping[Role, str], tuning: Tuning) -> "Estimator":
        """The method `name`, with those of the terms that it uses."""
        method = METHODS[name]
        used = {
            role: value
            for role, value in terms.items()
            if (method.regression if role == "outcome" else method.weighted)
        }
        return cls(name, used, method.robust, tuning)

    @property
    def models(self) -> dict[Role, Model]:
        return {role: Model(role, terms, self.robust) for role, terms in sorted(self.terms.items())}
