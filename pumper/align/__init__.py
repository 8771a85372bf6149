"""Finding homologous sequences and aligning them."""
