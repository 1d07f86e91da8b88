"""Running a plan: what surrounds Snakemake's run, and the process of each job."""
