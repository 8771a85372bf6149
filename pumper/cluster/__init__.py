"""Runs engine tasks as SLURM or SGE jobs over ssh. It knows nothing of projects."""
