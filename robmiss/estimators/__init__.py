"""How it is estimated. Each estimator stands with its equation and its influence function.

    ipw.py                  CC, IPW
    aipw.py                 AIPW
    outcome_regression.py   OR
    bounded.py              RIPW, RAIPW
    robust_regression.py    ROR, RWOR, SAIPW
    taipw.py                TAIPW

They take a `Nuisance` (nuisance/base.py) and an `Estimand` (estimands/base.py), and return an
`Estimate`. `problem.py` builds the nuisance from the fitted working models, `methods.py` lists the
methods, and `engine.py` runs them.
"""
