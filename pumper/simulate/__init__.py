"""Simulated trees, sequences and records."""
