"""One run of a project: its lock, its life cycle, its schedule and its announcements."""
