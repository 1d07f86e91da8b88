# Our two estimators beside the paper's, in its designs and in harder ones.
#   snakemake --cores 32 --configfile config/extended.yaml
# Keys that are not given here come from config.yaml.

designs:
  strong_strong:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [-1, 1, 1]
    tuning: {c_mu: 3.7, c_sigma: 4.5, ror_c_mu: 3.3, ror_c_sigma: 3.7}
    contaminations: &paper [clean, asym, sym, hidden]
  strong_moderate:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [-0.5, 0.5, 0.5]
    tuning: {c_mu: 3.9, c_sigma: 4.5, ror_c_mu: 3.4, ror_c_sigma: 3.7}
    contaminations: *paper
  strong_no:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [0, 0, 0]
    tuning: {c_mu: 4.0, c_sigma: 4.5, ror_c_mu: 3.6, ror_c_sigma: 4.2}
    contaminations: *paper
  moderate_strong:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [-1, 1, 1]
    tuning: {c_mu: 3.2, c_sigma: 5.3, ror_c_mu: 2.6, ror_c_sigma: 2.8}
    contaminations: *paper
  moderate_moderate:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [-0.5, 0.5, 0.5]
    tuning: {c_mu: 3.9, c_sigma: 5.4, ror_c_mu: 3.0, ror_c_sigma: 3.1}
    contaminations: *paper
  moderate_no:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [0, 0, 0]
    tuning: {c_mu: 4.2, c_sigma: 5.3, ror_c_mu: 3.4, ror_c_sigma: 3.6}
    contaminations: *paper

  # The harder designs use the default constants.
  kang_schafer:
    kind: kang_schafer
    covariates:  # as in the other designs, an underscore marks a wrong model
      X: [z1, z2, z3, z4]
      XV: [z1, z2, z3, z4]
      X_: [x1, x2, x3, x4]
      X_V: [x1, x2, x3, x4]
    contaminations: [clean, far]
  skewed_errors:
    <<: &moderate
      gamma: [0, 0.3, -0.3, 0.3]
      xi: [-0.5, 0.5, 0.5]
    errors: skewed
    contaminations: [clean, asym]
  heavy_errors:
    <<: *moderate
    errors: heavy
    contaminations: [clean, asym]
  omitted_square:
    <<: *moderate
    square: 1
    covariates:
      XV: [x1, x1_squared, x2, x3, v1, v2, v3]
      X_V: [x1, x2, x3, v1, v2, v3]
    contaminations: [clean, asym]
  hard_outliers:
    <<: *moderate
    contaminations: [clean, near, leverage]
  breakdown:
    <<: *moderate
    contaminations: [clean, asym, asym_10, asym_15, asym_20, asym_25, asym_30]

contaminations:
  clean:
  asym:
  sym:
  hidden:
  far: {fraction: 0.05, uniform: [0, 50]}  # some 5 SDs below Kang and Schafer's mean
  near: {fraction: 0.05, shift: 4}  # only 4 residual SDs out
  leverage: {fraction: 0.05, uniform: [-20, -12], move: {v2: 10}}
  asym_10: {fraction: 0.1, uniform: [-20, -12]}
  asym_15: {fraction: 0.15, uniform: [-20, -12]}
  asym_20: {fraction: 0.2, uniform: [-20, -12]}
  asym_25: {fraction: 0.25, uniform: [-20, -12]}
  asym_30: {fraction: 0.3, uniform: [-20, -12]}

estimators:
  AIPW(X,X): {method: aipw, missingness: X, outcome: X}
  AIPW(X,XV): {method: aipw, missingness: X, outcome: XV}
  AIPW(X_,XV): {method: aipw, missingness: X_, outcome: XV}
  AIPW(X,X_V): {method: aipw, missingness: X, outcome: X_V}
  AIPW(X_,X_V): {method: aipw, missingness: X_, outcome: X_V}
  OR(XV): {method: or, outcome: XV}
  OR(X_V): {method: or, outcome: X_V}
  RIPW(X): {method: ripw, missingness: X}
  RAIPW(X,X): {method: raipw, missingness: X, outcome: X}
  RAIPW(X,XV): {method: raipw, missingness: X, outcome: XV}
  RAIPW(X_,XV): {method: raipw, missingness: X_, outcome: XV}
  RAIPW(X,X_V): {method: raipw, missingness: X, outcome: X_V}
  RAIPW(X_,X_V): {method: raipw, missingness: X_, outcome: X_V}
  ROR(XV): {method: ror, outcome: XV}
  ROR(X_V): {method: ror, outcome: X_V}
  RWOR(X,X): {method: rwor, missingness: X, outcome: X}
  RWOR(X,XV): {method: rwor, missingness: X, outcome: XV}
  RWOR(X_,XV): {method: rwor, missingness: X_, outcome: XV}
  RWOR(X,X_V): {method: rwor, missingness: X, outcome: X_V}
  RWOR(X_,X_V): {method: rwor, missingness: X_, outcome: X_V}
  SAIPW(X,X): {method: saipw, missingness: X, outcome: X}
  SAIPW(X,XV): {method: saipw, missingness: X, outcome: XV}
  SAIPW(X_,XV): {method: saipw, missingness: X_, outcome: XV}
  SAIPW(X,X_V): {method: saipw, missingness: X, outcome: X_V}
  SAIPW(X_,X_V): {method: saipw, missingness: X_, outcome: X_V}
