"""The twins of layers that many methods share."""
