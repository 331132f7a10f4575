"""The twins of layers that belong to one method."""
