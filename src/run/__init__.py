"""Training loops, and what surrounds them: Sacred's record, progress, checkpoints and the final evaluation."""
