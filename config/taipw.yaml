# What TAIPW costs in the paper's designs and schemes, which are those of config.yaml.
#   snakemake --cores 32 --configfile config/taipw.yaml

replicates: 500

estimators:
  AIPW(X,X): {method: aipw, missingness: X, outcome: X}
  AIPW(X,XV): {method: aipw, missingness: X, outcome: XV}
  TAIPW(X,X): {method: taipw, missingness: X, outcome: X}
  TAIPW(X,XV): {method: taipw, missingness: X, outcome: XV}

analyses: {}
