# Cantoni and de Luna's simulation study, and one real data set. README.md here explains each key.

seed: 1
replicates: 1000
sizes: [1000]  # add 5000 for the paper's larger study

# Named gamma_xi: how strongly X drives missingness, and how strongly V drives the outcome.
designs:
  strong_strong:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [-1, 1, 1]
    tuning: {c_mu: 3.7, c_sigma: 4.5, ror_c_mu: 3.3, ror_c_sigma: 3.7}
  strong_moderate:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [-0.5, 0.5, 0.5]
    tuning: {c_mu: 3.9, c_sigma: 4.5, ror_c_mu: 3.4, ror_c_sigma: 3.7}
  strong_no:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [0, 0, 0]
    tuning: {c_mu: 4.0, c_sigma: 4.5, ror_c_mu: 3.6, ror_c_sigma: 4.2}
  moderate_strong:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [-1, 1, 1]
    tuning: {c_mu: 3.2, c_sigma: 5.3, ror_c_mu: 2.6, ror_c_sigma: 2.8}
  moderate_moderate:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [-0.5, 0.5, 0.5]
    tuning: {c_mu: 3.9, c_sigma: 5.4, ror_c_mu: 3.0, ror_c_sigma: 3.1}
  moderate_no:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [0, 0, 0]
    tuning: {c_mu: 4.2, c_sigma: 5.3, ror_c_mu: 3.4, ror_c_sigma: 3.6}

contaminations:
  clean: {fraction: 0}
  asym: {fraction: 0.05, uniform: [-20, -12]}
  sym: {fraction: 0.05, uniform: [-20, -12], random_sign: true}
  hidden: {fraction: 0.05, normal: [-10, 0.4]}

# An underscore marks a set that lacks x1, and so gives a wrong model.
covariates:
  X: [x1, x2, x3]
  XV: [x1, x2, x3, v1, v2, v3]
  X_: [x2, x3]
  X_V: [x2, x3, v1, v2, v3]

estimators:
  IPW(X): {method: ipw, missingness: X}
  IPW(X_): {method: ipw, missingness: X_}
  AIPW(X,X): {method: aipw, missingness: X, outcome: X}
  AIPW(X,XV): {method: aipw, missingness: X, outcome: XV}
  AIPW(X_,XV): {method: aipw, missingness: X_, outcome: XV}
  AIPW(X,X_V): {method: aipw, missingness: X, outcome: X_V}
  AIPW(X_,X_V): {method: aipw, missingness: X_, outcome: X_V}
  OR(X): {method: or, outcome: X}
  OR(XV): {method: or, outcome: XV}
  OR(X_V): {method: or, outcome: X_V}
  RIPW(X): {method: ripw, missingness: X}
  RIPW(X_): {method: ripw, missingness: X_}
  RAIPW(X,X): {method: raipw, missingness: X, outcome: X}
  RAIPW(X,XV): {method: raipw, missingness: X, outcome: XV}
  RAIPW(X_,XV): {method: raipw, missingness: X_, outcome: XV}
  RAIPW(X,X_V): {method: raipw, missingness: X, outcome: X_V}
  RAIPW(X_,X_V): {method: raipw, missingness: X_, outcome: X_V}
  ROR(X): {method: ror, outcome: X}
  ROR(XV): {method: ror, outcome: XV}
  ROR(X_V): {method: ror, outcome: X_V}

analyses:
  # Weight change of 1,629 smokers in the NHANES I Epidemiologic Follow-up Study, with the models
  # of Hernán and Robins, Causal Inference: What If. The file comes with the causaldata package.
  nhefs:
    file: causaldata:nhefs
    formula: >-
      wt82_71 ~ qsmk + sex + race + age + I(age**2) + C(education) + smokeintensity
      + I(smokeintensity**2) + smokeyrs + I(smokeyrs**2) + C(exercise) + C(active)
      + wt71 + I(wt71**2) + qsmk:smokeintensity
    missingness: >-
      qsmk + sex + race + age + I(age**2) + C(education) + smokeintensity
      + I(smokeintensity**2) + smokeyrs + I(smokeyrs**2) + C(exercise) + C(active)
      + wt71 + I(wt71**2)
