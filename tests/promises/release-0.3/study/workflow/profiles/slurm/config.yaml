# snakemake --profile workflow/profiles/slurm

# Your account and partition go here: uncomment and edit these three lines.
# Without them, jobs go to your default account and the cluster's default partition.
#default-resources:
#  slurm_account: my-account
#  slurm_partition: my-partition

executor: slurm
jobs: 100  # at most, queued or running
local-cores: 2  # for the small steps, which stay on the machine that you start from
retries: 2  # each with twice the memory, and more time
latency-wait: 60  # seconds that a shared file system may take to show a new file
