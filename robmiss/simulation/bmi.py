"""A synthetic look-alike of the private BMI data in Cantoni and de Luna's application.

The coefficients are the robust ones that the paper prints. The covariates' distributions and the
wild values are our inventions, chosen to resemble its description. No row is a real person.
"""

import numpy as np
import pandas as pd

# Term: (log-odds of returning, effect on the change in BMI). The paper heads the first as a model
# of dropout, but only as one of returning does it give the paper's 2,002 dropouts in 7,555.
_COEFFICIENTS = {
    "bbmi": (-0.033, -0.029),
    "srh": (0.153, -0.045),
    "tob": (-0.120, 0.233),
    "educ": (0.028, -0.040),
    "nrchild3": (-0.168, 0.047),
    "logearn": (0.049, 0.007),
    "parbenef": (0.237, -0.104),
    "sickbenef": (0.356, 0.258),
    "unempbenef": (-0.298, -0.062),
    "urban": (-0.038, 0.037),
    "hosp13": (-0.436, 0.036),
    "hosp4M": (-0.400, -0.137),
}
_INTERCEPTS = (1.454, 1.923)
_RESIDUAL_SD = 1.6
_SUBJECTS = 7555  # as in the paper
# (Recorded baseline BMI, recorded change): typing errors at one visit or the other.
_WILD = [(98.6, -71.9), (62.0, -35.3), (24.8, 158.0), (27.1, 61.4), (25.5, -22.6), (23.9, 37.2)]
FORMULA = f"change ~ {' + '.join(_COEFFICIENTS)}"


def synthetic_bmi(seed: int = 0) -> pd.DataFrame:
    """7,555 synthetic men: baseline covariates, and the 10-year `change` in BMI if they return.

    About 2,000 drop out, and six rows hold gross errors, one of them a baseline BMI near 100.

    Examples:
        >>> import robmiss
        >>> robmiss.synthetic_bmi().shape
        (7555, 14)
    """
    rng, n = np.random.default_rng(seed), _SUBJECTS

    def bernoulli(share: float) -> np.ndarray:
        return (rng.random(n) < share).astype(int)

    # The numbers below are the invented distributions' parameters.
    hospital = rng.choice(3, n, p=(0.95, 0.03, 0.02))
    frame = pd.DataFrame(
        {
            "bbmi": rng.lognormal(np.log(25.5), 0.125, n).round(1),
            "srh": bernoulli(0.78),
            "tob": bernoulli(0.42),
            "educ": bernoulli(0.83),
            "nrchild3": rng.binomial(2, 0.08, n),
            "logearn": rng.normal(7.4, 0.55, n).round(2),
            "parbenef": bernoulli(0.12),
            "sickbenef": bernoulli(0.2),
            "unempbenef": bernoulli(0.14),
            "urban": bernoulli(0.45),
            "hosp13": (hospital == 1).astype(int),
            "hosp4M": (hospital == 2).astype(int),
        }
    )
    log_odds, expected = (frame.to_numpy() @ list(_COEFFICIENTS.values()) + _INTERCEPTS).T
    returned = rng.logistic(size=n) < log_odds
    frame["change"] = np.where(returned, rng.normal(expected, _RESIDUAL_SD), np.nan).round(1)
    wild = rng.choice(np.flatnonzero(returned), len(_WILD), replace=False)
    frame.loc[wild, ["bbmi", "change"]] = _WILD
    frame.insert(0, "id", [f"synthetic-{number}" for number in range(1, n + 1)])
    return frame
