# Snakemake applies this profile to every run. It looks for it only here, beside the Snakefile.

# After a kill, carry on unasked. Files appear whole or not at all, and the workflow takes a lock
# of its own, which does not outlive its process.
rerun-incomplete: true
nolock: true
# Jobs are many and alike, so solving an integer program to order them would be wasted time.
scheduler: greedy
# Not `code`, which would rerun everything whenever robmiss is installed anew. Each job carries a
# fingerprint of the code that it runs.
rerun-triggers: [mtime, params, input, software-env]
