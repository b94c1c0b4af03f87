"""Running a plan: its stages, its checkpoint and its result."""
