# Snakemake applies this profile to every run. Results do not depend on it.

# A progress bar and the findings. Add --verbose for Snakemake's own account of each job.
logger: robmiss
# Jobs are many and alike, so solving an integer program to order them would be wasted time.
scheduler: greedy
