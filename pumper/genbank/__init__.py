"""GenBank records and NCBI taxonomy, from flat files or E-utilities."""
