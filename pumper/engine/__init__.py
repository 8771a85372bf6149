"""Likelihood on a tree: models, patterns, vector buffers and fitting."""
