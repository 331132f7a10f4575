"""The agents of the comparison methods."""
