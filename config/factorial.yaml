# Share of errors × their size × n × missingness. It needs R with robustbase.
#   snakemake --cores 32 --configfile config/factorial.yaml
sizes: [200, 1000]
mcse: {coverage: 0.025}
analyses: {}
designs:
  linear:
    xi: [-0.5, 0.5, 0.5]
    grid:
      gamma: {moderate: [0, 0.3, -0.3, 0.3], strong: [0, 0.6, -0.6, 0.6]}
contaminations:
  clean: {fraction: 0}
  shifted:
    in_sds: true
    grid: {fraction: [0.02, 0.05, 0.1], shift: [2, 6]}
estimators:
  TAIPW: {method: taipw, missingness: X, outcome: XV}
  RAIPW: {method: raipw, missingness: X, outcome: XV}
  Winsorised AIPW: {method: aipw, missingness: X, outcome: XV, outliers: winsorize}
  3-MAD AIPW: {method: aipw, missingness: X, outcome: XV, outliers: mad}
  lmrob: {function: config/lmrob.R:lmrob_mean, outcome: XV}
labels: {fraction: Share of errors, shift: Shift in SDs, gamma: Missingness}
tables:
  rmse:
    measure: rmse
    where: {parameter: mu}
    rows: [shift, fraction]
    columns: estimator
    facets: [gamma, n]
    caption: Root mean squared error of the mean.
figures:
  rmse:
    measure: rmse
    where: {parameter: mu}
    x: fraction
    rows: [gamma, n]
    columns: shift
    log: true
  loop: {kind: nested_loop, measure: [bias, coverage], where: {parameter: mu}}
