"""Judging sequences and trees against the taxonomy."""
