"""How many cores this process may use."""

import os

from joblib import cpu_count

ALLOWANCES = ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS")  # the variables by which a scheduler or a user grants cores


def allowed_cores() -> int:
    """Within the process's CPU affinity, its container's quota, and what those variables say."""
    granted = [int(text) for name in ALLOWANCES if (text := os.environ.get(name, "")).isdecimal()]
    return max(1, min([cpu_count(), *granted]))
