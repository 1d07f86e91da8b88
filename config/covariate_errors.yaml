# Errors in covariates. Give it after a list of populations, and Snakemake adds these schemes to the
# list's own. Alone, it runs them on the paper's designs.
#   snakemake --cores 32 --configfile config/real_data.yaml config/covariate_errors.yaml

contaminations:
  clean: {fraction: 0}
  x_slip: {fraction: 0.01, multiply: 10, columns: strongest}
  x_code: {fraction: 0.02, code: true, columns: strongest}
  everywhere: {fraction: 0.01, multiply: 10, columns: all}

analyses: {}
