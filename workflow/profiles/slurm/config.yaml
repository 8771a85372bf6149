# Runs the heavy stages as SLURM jobs. Needs snakemake-executor-plugin-slurm. For another executor, change the first key.
executor: slurm
jobs: 50
local-cores: 1          # the sync, the report and publishing share the login node
retries: 2              # a search resumes from its checkpoint
latency-wait: 120       # NFS may show a node's files late
scheduler: greedy
drop-metadata: true
default-resources:
  runtime: 720          # minutes
  # slurm_partition: long
  # slurm_account: lab
