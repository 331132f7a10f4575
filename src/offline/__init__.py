"""The stages of offline RAVEN, each usable alone: teacher, rows, targets, clusters, table, codebook and policies."""
