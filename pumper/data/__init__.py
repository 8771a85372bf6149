"""Alphabets, alignments, trees, splits and their file formats."""
