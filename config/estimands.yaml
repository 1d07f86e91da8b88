# Do the intervals cover for quantiles, shares, yes/no outcomes, ratios, several arms and strata?
#   snakemake --cores 32 --configfile config/estimands.yaml

replicates: 1000
sizes: [2000]

designs:
  shape:
    <<: &moderate
      gamma: [0, 0.3, -0.3, 0.3]
      xi: [-0.5, 0.5, 0.5]
    estimands: {quantiles: [0.5, 0.9], above: [3]}
  skewed:
    <<: *moderate
    errors: skewed
    estimands: {quantiles: [0.5, 0.9], above: [3]}
  yes_no:
    <<: *moderate
    estimands: {family: binomial}
  stratified:
    kind: stratified
    <<: *moderate
    size: 100000
    strata: 10
    oversampling: 4
    cluster_size: 10
    correlation: 0.3
    estimands: {quantiles: [0.5], above: [3]}
  ratio:
    <<: &treatment
      kind: treatment
      <<: *moderate
      alpha: [0, 0.3, -0.3, 0.3]
      effect: 1
      modifier: 0.5
      dropout: -0.5
      covariates:
        X: [x1, x2, x3, treated]
        X_: [x2, x3, treated]
        XV: [x1, x2, x3, v1, v2, v3, treated, treated_x1]
        X_V: [x2, x3, v1, v2, v3, treated]
    beta: [5, -1, 1, -1]
    estimands: {effect: ratio, quantiles: [0.5], above: [8]}
  odds_ratio:
    <<: *treatment
    estimands: {family: binomial, effect: odds_ratio}
  on_the_treated:
    <<: *treatment
    estimands: {target: treated, quantiles: [0.5]}
  three_arms:
    <<: *treatment
    effect: [0.5, 1]
    covariates:
      X: [x1, x2, x3, treated, treated_2]
      X_: [x2, x3, treated, treated_2]
      XV: [x1, x2, x3, v1, v2, v3, treated, treated_2, treated_x1]
      X_V: [x2, x3, v1, v2, v3, treated, treated_2]

contaminations: [clean]

# An underscore marks a wrong model.
estimators:
  IPW(X): {method: ipw, missingness: X}
  OR(XV): {method: or, outcome: XV}
  AIPW(X,XV): {method: aipw, missingness: X, outcome: XV}
  AIPW(X_,XV): {method: aipw, missingness: X_, outcome: XV}
  AIPW(X,X_V): {method: aipw, missingness: X, outcome: X_V}
  TAIPW(X,XV): {method: taipw, missingness: X, outcome: XV}

analyses: {}
