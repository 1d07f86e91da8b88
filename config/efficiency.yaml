# Does asking for 95% efficiency give it? The paper's designs, clean, with right working models.
#   snakemake --cores 32 --configfile config/efficiency.yaml

replicates: 10000
batch_size: 2500

designs:
  strong_strong:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [-1, 1, 1]
    tuning: {efficiency: 0.95}
  strong_moderate:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [-0.5, 0.5, 0.5]
    tuning: {efficiency: 0.95}
  strong_no:
    gamma: [0, 0.6, -0.6, 0.6]
    xi: [0, 0, 0]
    tuning: {efficiency: 0.95}
  moderate_strong:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [-1, 1, 1]
    tuning: {efficiency: 0.95}
  moderate_moderate:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [-0.5, 0.5, 0.5]
    tuning: {efficiency: 0.95}
  moderate_no:
    gamma: [0, 0.3, -0.3, 0.3]
    xi: [0, 0, 0]
    tuning: {efficiency: 0.95}

contaminations: [clean]

estimators:
  AIPW(X,XV): {method: aipw, missingness: X, outcome: XV}
  RAIPW(X,XV): {method: raipw, missingness: X, outcome: XV}
  RWOR(X,XV): {method: rwor, missingness: X, outcome: XV}
  # With nothing screened, SAIPW is weighted least squares: RWOR with the identity ψ.
  WLS(X,XV): {method: saipw, missingness: X, outcome: XV, tuning: {screen_start: 99, screen_end: 100}}
  OR(XV): {method: or, outcome: XV}
  ROR(XV): {method: ror, outcome: XV}

analyses: {}
