"""A stand-in for oxwhirl/smacv2, on top of the one for SMAC."""
