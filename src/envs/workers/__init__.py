"""Running a single-episode simulator in worker processes."""
