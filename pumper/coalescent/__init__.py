"""Species trees from gene trees, under the multispecies coalescent."""

FEW_LOCI = 10
"""With fewer loci than this, concatenation is usually better."""
