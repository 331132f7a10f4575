"""Tuned CPU paths. Each is the twin of a plain PyTorch layer, which defines it and against which it is tested.

`layers` holds the twins of common layers, `methods` those of single methods, and `blocks` what both are built from.
A layer names its twin, and nothing here knows an agent. `compiler` and `process` say how the loops are run.
"""
