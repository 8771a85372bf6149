"""Choosing each partition's substitution model, and which partitions to merge."""
