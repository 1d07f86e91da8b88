"""From a study's config to Snakemake's jobs. It loads no estimator, so a dry run is quick."""
