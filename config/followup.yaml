# Dropout that earlier visits explain, and a covariate with gaps.
#   snakemake --cores 32 --configfile config/followup.yaml

replicates: 1000
sizes: [1000]

covariates:
  X: [x]
  X12: [x1, x2]

designs:
  visits:
    kind: visits
    estimators: &sequential [IPW, OR, AIPW, TAIPW, AIPW without visits]
  visits_trial:
    kind: visits
    effect: 1
    missed: 0.1
    covariates: {X: [x, treated]}
    estimands: {quantiles: [0.5]}
    estimators: *sequential
  visits_yes_no:
    kind: visits
    estimands: {family: binomial}
    estimators: *sequential
    contaminations: [clean]
  incomplete:
    kind: incomplete
    estimators: [AIPW drop, AIPW indicator, AIPW impute, TAIPW indicator, TAIPW impute]

contaminations:
  clean: {fraction: 0}
  shifted: {fraction: 0.02, shift: 25}

estimators:
  IPW: {method: ipw, missingness: X}
  OR: {method: or, outcome: X}
  AIPW: {method: aipw, missingness: X, outcome: X}
  TAIPW: {method: taipw, missingness: X, outcome: X}
  AIPW without visits: {method: aipw, missingness: X, outcome: X, visits: false}
  AIPW drop: {method: aipw, missingness: X12, outcome: X12, incomplete: drop}
  AIPW indicator: {method: aipw, missingness: X12, outcome: X12, incomplete: indicator}
  AIPW impute: {method: aipw, missingness: X12, outcome: X12, incomplete: impute}
  TAIPW indicator: {method: taipw, missingness: X12, outcome: X12, incomplete: indicator}
  TAIPW impute: {method: taipw, missingness: X12, outcome: X12, incomplete: impute}

analyses: {}
