"""Slow, plain twins of the fast code, written independently of it."""
