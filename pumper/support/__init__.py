"""Branch support and tests between trees."""
