"""A stand-in for oxwhirl's SMAC package: its interface and MMM2's shapes, with a sleeping process for a game."""
