"""The learners of the comparison methods, and the losses that only they use."""
