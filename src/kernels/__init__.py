"""Tuned CPU paths. Each has a plain PyTorch twin in `modules`, which defines it and against which it is tested."""
