"""Making an episode repeatable in a simulator that draws from other generators than the one it is given a seed for."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def seed_own_generators(env: Any, seed: int) -> None:
    """Those that the environment holds as attributes. Each gets a stream of its own."""
    for place, generator in enumerate(getattr(env, "__dict__", {}).values()):
        if isinstance(generator, np.random.Generator):
            bits = generator.bit_generator
            bits.state = type(bits)([seed, place]).state
        elif isinstance(generator, np.random.RandomState):
            generator.seed([seed, place])
        elif isinstance(generator, random.Random):
            generator.seed(f"{seed} {place}")


@contextmanager
def keeping_global_generators() -> Iterator[None]:
    """For a simulator that is built in the caller's own process."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
