# Do the intervals cover for a treatment contrast, a weighted sample and a clustered sample?
#   snakemake --cores 32 --configfile config/study_designs.yaml

sizes: [2000]

designs:
  contrast:
    kind: treatment
    <<: &moderate
      gamma: [0, 0.3, -0.3, 0.3]
      xi: [-0.5, 0.5, 0.5]
    alpha: [0, 0.3, -0.3, 0.3]
    effect: 2
    modifier: 0.5
    dropout: -0.5
    covariates:
      X: [x1, x2, x3, treated]
      XV: [x1, x2, x3, v1, v2, v3, treated, treated_x1]
  weighted:
    kind: survey
    <<: *moderate
    oversampling: 4
  clustered:
    kind: clustered
    <<: *moderate
    cluster_size: 20
    correlation: 0.3

contaminations: [clean, sym, asym]

estimators:
  IPW(X): {method: ipw, missingness: X}
  AIPW(X,XV): {method: aipw, missingness: X, outcome: XV}
  RAIPW(X,XV): {method: raipw, missingness: X, outcome: XV}
  RWOR(X,XV): {method: rwor, missingness: X, outcome: XV}
  SAIPW(X,XV): {method: saipw, missingness: X, outcome: XV}
  OR(XV): {method: or, outcome: XV}
  ROR(XV): {method: ror, outcome: XV}

analyses: {}
