import numpy as np


def draw(rng, n):
    x, treated = rng.normal(size=n), rng.random(n) < 0.5
    y = np.where(rng.random(n) < 0.3, np.nan, x + treated + rng.normal(size=n))
    design = {"weight": 1 + rng.random(n), "cluster": np.arange(n) // 5}
    return {"x1": x, "y": y, "treated": treated, **design}


def median(data):
    return {"mu": np.median(data.y[data.observed]), "sigma": data.residual_scale}
