"""Networks, with no training logic."""
