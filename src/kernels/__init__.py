"""Tuned CPU paths. Each has a plain PyTorch twin in `modules`, which defines it and against which it is tested.

A twin is named after its layer. `vectors` holds what they are built from, and `compiler`, `tensors`, `threads` and
`process` how they run.
"""
