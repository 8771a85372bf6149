"""The ultrafast bootstrap: each replicate takes the best of many trees that are scored once, on the real data."""
