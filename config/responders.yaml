# Does the screen keep the real outcomes of a few patients who gain greatly, and still catch errors
# that strike one arm only? Read `few` and `one_arm` at n = 1,000, and `more` at n = 200.
#   snakemake --cores 32 --configfile config/responders.yaml

replicates: 1000
sizes: [200, 1000]

covariates:
  X: [x, treated]

designs:
  few: {kind: responders, share: 0.05, contaminations: [clean]}
  more: {kind: responders, share: 0.1, contaminations: [clean]}
  none: {kind: responders, share: 0}

contaminations:
  clean: {fraction: 0}
  one_arm: {fraction: 0.05, multiply: 10, arm: 1}

estimators:
  AIPW: {method: aipw, missingness: X, outcome: X}
  TAIPW: {method: taipw, missingness: X, outcome: X}

analyses: {}
