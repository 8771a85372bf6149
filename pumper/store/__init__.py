"""A project's memory: the SQLite database and the published iterations."""
