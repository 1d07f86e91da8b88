"""From a config to the jobs that Snakemake runs, and one function for each rule."""
