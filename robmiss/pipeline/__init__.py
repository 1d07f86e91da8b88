"""From a study's config to the jobs that Snakemake runs. It imports no numerical code but designs."""
