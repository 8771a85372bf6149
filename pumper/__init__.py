"""PUmPER keeps a phylogeny up to date as GenBank grows."""

__version__ = "0.1.0"
