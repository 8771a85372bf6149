"""What the package exports for notebooks and scripts, beyond the data types and their readers."""
