"""The Python API leaves its caller's process alone, and compiled loops survive a damaged cache."""

import ctypes
import importlib.util
import os
import random
import sys

import numba
import numpy as np
import pytest
import torch

import raven_marl
from raven_marl.kernels.blocks.threads import threads_in_use
from raven_marl.kernels.process import restoring_process
from running import train
from teams import make_args, make_task


def process_state():
    generators = torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()
    return torch.get_num_threads(), threads_in_use(), sys.float_info.min / 2, generators


@pytest.mark.parametrize("flushes", [False, True])
@restoring_process()
def test_the_api_leaves_threads_number_modes_generators_and_the_allocator_as_they_were(here, monkeypatch, flushes):
    monkeypatch.setattr(ctypes.CDLL, "mallopt", property(lambda _: pytest.fail("mallopt")), raising=False)
    torch.set_num_threads(2)
    torch.set_flush_denormal(flushes)
    before = process_state()
    run = train(here, t_max=50, threads=3)
    assert process_state() == before
    for call in (raven_marl.evaluate, raven_marl.load_policy, lambda run: raven_marl.resume(run, {"t_max": 100})):
        call(run)
        assert process_state() == before
    with pytest.raises(raven_marl.ConfigError):
        train(here, mixer="none of ours")
    assert process_state() == before


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(here, monkeypatch, damaged):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(here / "cache"))
    source = here / "loops.py"
    source.write_text("from raven_marl.kernels.compiler import compiled\n@compiled\ndef twice(x):\n    return 2 * x\n")

    def cache_hits_of_a_new_process():
        spec = importlib.util.spec_from_file_location("loops", source)
        monkeypatch.setitem(sys.modules, "loops", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.twice(4) == 8
        return sum(module.twice.stats.cache_hits.values())

    assert cache_hits_of_a_new_process() == 0
    (path,) = here.glob(f"cache/*/{damaged}")
    path.write_bytes(path.read_bytes()[:40])
    assert [cache_hits_of_a_new_process() for _ in range(2)] == [0, 1]


@pytest.mark.parametrize(
    ("cores", "variables", "settings", "threads"),
    [
        (4, {}, {}, 4),
        (64, {}, {}, 8),
        (64, {"SLURM_CPUS_PER_TASK": "3"}, {}, 3),
        (2, {"OMP_NUM_THREADS": "6"}, {}, 2),
        (4, {"OMP_NUM_THREADS": "1"}, {"threads": 3}, 3),
        (4, {}, {"use_kernels": False}, 1),
    ],
)
def test_a_run_takes_the_cores_that_it_is_allowed(monkeypatch, cores, variables, settings, threads):
    monkeypatch.setattr("raven_marl.cores.cpu_count", lambda: cores)
    monkeypatch.setattr(os, "environ", variables)
    with restoring_process():
        assert make_args("qmix", make_task(), **settings).threads == threads_in_use() == threads
