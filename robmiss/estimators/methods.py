"""The table of methods. A new estimator is one function and one entry here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from robmiss.errors import ConfigError, suggest
from robmiss.estimators.bounded import model_centring, raipw, ripw
from robmiss.estimators.estimate import Estimate
from robmiss.estimators.estimator import Estimator
from robmiss.estimators.ipw import complete_cases, ipw
from robmiss.estimators.outcome_regression import outcome_regression
from robmiss.estimators.problem import Problem
from robmiss.estimators.robust_regression import ror, rwor, saipw
from robmiss.estimators.taipw import taipw
from robmiss.estimators.targeted import augmented
from robmiss.estimators.tuning import Tuning, psi_functions
from robmiss.learning.learner import Learner, learners_of
from robmiss.models import Role
from robmiss.options import MAR, Request, Scope, Target


@dataclass(frozen=True)
class Method:
    """A function from a `Problem` to an `Estimate`, and what else robmiss needs to know of it.

    Attributes:
        weighted, predicts: whether it uses the propensity models, and the outcome model.
        robust: whether those models are the robust ones, which take residuals to be normal.
        screened: whether it is given only the values that pass the screen.
        general: whether it can estimate any estimand and use earlier visits.
        augmented: whether it is AIPW in some form, and so can be targeted or use learners.
        from_model: whether its μ and σ are the outcome model's moments.
        stacks: whether it can be given a stack of replicates; see `numerics/arrays.py`.
        twin: the classical method that it is compared with.
        constants: the fields of `Tuning` that it reads, apart from `max_weight` and `scale`.
        tunable: for μ and for σ, the constants that may be varied to reach an efficiency, in order.
        ours: whether it is robmiss's own, rather than the paper's.
    """

    function: Callable[[Problem], Estimate]
    title: str
    weighted: bool = False
    predicts: bool = False
    robust: bool = False
    screened: bool = False
    general: bool = False
    augmented: bool = False
    from_model: bool = False
    stacks: bool = False
    twin: str | None = None
    constants: tuple[str, ...] = ()
    tunable: tuple[tuple[str, ...], ...] = ()
    ours: bool = False

    @property
    def settings(self) -> list[str]:
        """All the fields of `Tuning` that it reads."""
        shared = {"max_weight": self.weighted, "scale": self.predicts and not self.screened}
        return [*self.constants, *(name for name, read in shared.items() if read)]


def _raipw(problem: Problem) -> Estimate:
    """Estimators that differ only in their propensity score share A and B."""
    nuisance, psi = problem.nuisance, psi_functions(problem.tuning)
    key = "centring", problem.linear_fit, problem.subgroup_arm, problem.tuning.scale, psi
    return raipw(nuisance, problem.models.once(key, lambda: model_centring(nuisance, *psi)))


METHODS = {
    "cc": Method(
        lambda problem: complete_cases(problem.nuisance, problem.estimand),
        "complete cases",
        general=True,
        stacks=True,
    ),
    "ipw": Method(
        lambda problem: ipw(problem.nuisance, problem.estimand),
        "inverse probability weighting",
        weighted=True,
        general=True,
        stacks=True,
    ),
    "aipw": Method(
        lambda problem: augmented(problem, problem.nuisance),
        "augmented IPW",
        weighted=True,
        predicts=True,
        general=True,
        augmented=True,
        stacks=True,
    ),
    "or": Method(
        lambda problem: outcome_regression(problem.nuisance, problem.estimand),
        "outcome regression",
        predicts=True,
        from_model=True,
        general=True,
        stacks=True,
    ),
    "ripw": Method(
        lambda problem: ripw(problem.nuisance, *psi_functions(problem.tuning)),
        "robust IPW",
        weighted=True,
        robust=True,
        stacks=True,
        twin="ipw",
        constants=("psi", "c_mu", "c_sigma"),
    ),
    "raipw": Method(
        _raipw,
        "robust augmented IPW",
        weighted=True,
        predicts=True,
        robust=True,
        stacks=True,
        twin="aipw",
        constants=("psi", "c_mu", "c_sigma"),
        tunable=(("c_mu",), ("c_sigma",)),
    ),
    "ror": Method(
        ror,
        "robust outcome regression",
        predicts=True,
        from_model=True,
        robust=True,
        stacks=True,
        twin="or",
        constants=("ror_c_mu", "ror_c_sigma", "ror_c_scale"),
        tunable=(("ror_c_mu",), ("ror_c_sigma", "ror_c_scale")),
    ),
    "rwor": Method(
        rwor,
        "robust weighted outcome regression",
        weighted=True,
        predicts=True,
        from_model=True,
        robust=True,
        stacks=True,
        twin="aipw",
        constants=("rwor_c_mu", "rwor_c_sigma", "rwor_c_scale"),
        tunable=(("rwor_c_mu",), ("rwor_c_sigma", "rwor_c_scale")),
        ours=True,
    ),
    "saipw": Method(
        saipw,
        "screened AIPW",
        weighted=True,
        predicts=True,
        from_model=True,
        robust=True,
        stacks=True,
        twin="aipw",
        constants=("rwor_c_sigma", "rwor_c_scale", "screen_start", "screen_end"),
        ours=True,
    ),
    "taipw": Method(
        taipw,
        "tail-screened AIPW",
        weighted=True,
        predicts=True,
        screened=True,
        general=True,
        augmented=True,
        stacks=True,
        twin="aipw",
        ours=True,
    ),
}
# The same names, for editors and type checkers.
MethodName: TypeAlias = Literal[
    "cc", "ipw", "aipw", "or", "ripw", "raipw", "ror", "rwor", "saipw", "taipw"
]
RECOMMENDED = "taipw"
OK = "ok"  # the status of an estimate; any other status is the reason that it failed
CANNOT = "it cannot"  # how a reason starts that lies in the method, and not in the data


def method_name(name: str) -> str:
    """The name as the table has it."""
    if str(name).lower() not in METHODS:
        raise ConfigError(f"There is no method {name!r}. {suggest(name, METHODS)}")
    return str(name).lower()


def spelt_out(name: str) -> str:
    """As a reader sees it. OR would be taken for an odds ratio."""
    return METHODS[name].title if name == "or" else name.upper()


def with_title(name: str) -> str:
    return METHODS[name].title + ("" if name == "or" else f" ({name.upper()})")


def usual_methods(request: Request) -> list[str]:
    """Those that are run if none is named. Complete cases are there for comparison."""
    if request.rule != MAR and not request.needs_augmentation:
        return [k for k, each in METHODS.items() if each.general and (each.predicts or k == "cc")]
    if request.needs_augmentation:
        return [name for name, method in METHODS.items() if method.augmented or name == "cc"]
    any_method = not (
        request.regression or request.total or request.gini or request.target == "overlap"
    )
    return [name for name, method in METHODS.items() if method.general or any_method]


def tuned_by(method: str) -> str | None:
    """The method whose efficiency sets this one's constants. RIPW borrows RAIPW's."""
    constants = METHODS[method].constants
    setters = (name for name, m in METHODS.items() if m.tunable and m.tunable[0][0] in constants)
    return next(setters, None)


def built_in(
    name: str,
    terms: Mapping[Role, str],
    tuning: Tuning,
    screen: Scope = "all",
    target: Target = "all",
    learners: Mapping[Role, Learner] = {},
    targeted: bool = False,
    dropout: str | None = None,
    small_sample: bool | None = None,
) -> Estimator:
    """The method `name`, with those of the terms, learners and options that it uses.

    The rules for dropout are usually given jackknife errors, so with one, small samples are
    corrected by default, as they are for TAIPW.
    """
    method = METHODS[name]
    uses = {"outcome": method.predicts, "missingness": method.weighted}
    uses["assignment"] = method.weighted or (method.predicts and target == "overlap")
    by_default = method.screened or (method.predicts and dropout is not None)
    used = {role: value for role, value in terms.items() if uses[role]}
    return Estimator(
        name,
        used,
        method.robust,
        tuning,
        screen=screen if method.screened else None,
        learners={role: learners[role] for role in used if role in learners},
        targeted=targeted and bool(used),
        dropout=dropout if used and dropout else MAR,
        small_sample=small_sample if by_default else bool(small_sample),
    )


def as_requested(
    name: str, terms: Mapping[Role, str], tuning: Tuning, request: Request
) -> Estimator:
    learners = learners_of(request.learner, request.folds, request.seed)
    how = request.screen, request.target, learners, request.targeted
    return built_in(
        name, terms, tuning, *how, request.dropout and request.rule, request.small_sample
    )
