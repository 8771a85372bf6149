"""Running tasks as scheduler jobs over ssh."""
