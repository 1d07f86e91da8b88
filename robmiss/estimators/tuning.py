"""The tuning constants."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Literal

from robmiss.errors import ConfigError, require
from robmiss.models import HUBER_C, TUKEY_C
from robmiss.numerics.psi import Psi, named

LEAST_TUKEY_C = 2.0  # that an efficiency may choose; below it, fits have many roots
CHOICES = {"psi": ("tukey", "huber", "identity"), "scale": ("pooled", "arm")}
NOT_FROM_EFFICIENCY = ("screen_start", "screen_end", "max_weight", "efficiency", "scale")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """How hard the robust methods downweight. Smaller constants resist more, and cost precision.

    Attributes:
        c_mu, c_sigma: the constants of RIPW's and RAIPW's equations for μ and σ.
        psi: their ψ function.
        ror_c_mu, ror_c_sigma: Tukey's constant in the fits that give ROR's μ and σ.
        ror_c_scale: Huber's constant for the residual scale of ROR's fit for σ.
        rwor_c_mu, rwor_c_sigma, rwor_c_scale: the same for RWOR. SAIPW screens by its fit for σ.
        screen_start, screen_end: the residuals between which SAIPW's weights fall from 1 to 0.
        max_weight: a cap on inverse-propensity weights, for every method that uses them.
        scale: in a contrast, whether the outcome model has one residual scale, or one for each arm.
            OR, ROR, RWOR and SAIPW need "arm" to see a treatment change the residual spread.
            TAIPW always has one for each arm. With visits, "arm" gives each its own covariance.
        efficiency: choose the `c` constants instead, to give this share (say 0.95) of the
            classical method's efficiency when the fitted working models are true. RIPW borrows
            RAIPW's constants, and SAIPW, which loses almost nothing, keeps its defaults.

    Examples:
        >>> import robmiss
        >>> robmiss.Tuning(c_mu=3.5, max_weight=20).c_mu
        3.5
    """

    c_mu: float = 4.0
    c_sigma: float = 5.0
    psi: Literal["tukey", "huber", "identity"] = "tukey"
    ror_c_mu: float = TUKEY_C
    ror_c_sigma: float = TUKEY_C
    ror_c_scale: float = HUBER_C
    rwor_c_mu: float = TUKEY_C
    rwor_c_sigma: float = TUKEY_C
    rwor_c_scale: float = HUBER_C
    screen_start: float = 4.0
    screen_end: float = 6.0
    max_weight: float | None = None
    efficiency: float | None = None
    scale: Literal["pooled", "arm"] = "pooled"

    def __post_init__(self) -> None:
        require(self.psi, CHOICES["psi"], "ψ function")
        require(self.scale, CHOICES["scale"], "kind of scale")
        if self.psi != "tukey" and self.efficiency is not None:
            raise ConfigError("efficiency is for Tukey's ψ only; give c_mu and c_sigma instead.")
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in CHOICES or (value is None and field.default is None):
                continue
            if isinstance(value, bool) or not (
                isinstance(value, Real) and 0 < float(value) < math.inf
            ):
                raise ConfigError(f"{field.name} must be a positive number, not {value!r}.")
            object.__setattr__(self, field.name, float(value))
            chosen = field.name not in NOT_FROM_EFFICIENCY and value != field.default
            if chosen and self.efficiency is not None:
                raise ConfigError(f"Give efficiency or {field.name}, not both.")
        if self.screen_end <= self.screen_start:
            raise ConfigError("screen_end must be above screen_start.")
        if self.max_weight is not None and self.max_weight <= 1:
            raise ConfigError("max_weight must be above 1, the least that a weight can be.")
        if self.efficiency is not None and not 0.5 <= self.efficiency < 1:
            raise ConfigError("efficiency must be at least 0.5 and below 1; write 95% as 0.95.")


def psi_functions(tuning: Tuning) -> tuple[Psi, Psi]:
    """Those of RIPW's and RAIPW's equations, for μ and for σ."""
    return named(tuning.psi, tuning.c_mu), named(tuning.psi, tuning.c_sigma)
