"""A stand-in for oxwhirl's SMAC package: its interface and shapes, with a sleeping process for a game."""
