"""Outside simulators, and users' own, as batched tasks."""
