seed: 3
replicates: 3
sizes: [300]
covariates:
  X: [x1, x2, x3]
designs:
  paper: {gamma: [0, 0.3, -0.3, 0.3], xi: [0, 0, 0], tuning: {c_mu: 4.2}}
  contrast:
    kind: treatment
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [0, 0, 0]
    alpha: [0, 0.3, 0, 0]
    effect: 2
    modifier: 0.5
    covariates:
      X: [x1, x2, treated, treated_x1]
  own:
    function: mine.py:draw
    truth: {mu: 1, sigma: 0, "mu[0]": 0, "mu[1]": 1, "sigma[0]": 1.414, "sigma[1]": 1.414}
    covariates:
      X: [x1, treated]
contaminations:
  moved: {fraction: 0.05, uniform: [-20, -12], random_sign: true, move: {x1: 1}}
estimators:
  AIPW: {method: aipw, missingness: X, outcome: X}
  RAIPW: {method: raipw, missingness: X, outcome: X}
  median: {function: mine.py:median, outcome: X, robust: true}
analyses:
  mine:
    file: base.csv
    formula: change ~ age + bmi + clinic
    methods: [aipw, saipw]
    bootstrap: 20
    contaminations:
      far: {fraction: 0.02, shift: 30}
    replicates: 2
