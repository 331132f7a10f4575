"""Disjoint random streams, all derived from a run's seed."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The separate uses of a run's seed. The numbers decide which episodes a seed plays, so they never change."""

    TRAINING = 0
    MONITORING = 1
    FINAL = 2
    SELECTION = 3  # choosing among a teacher's checkpoints
    HELD_OUT = 4  # the offline diagnostics
    AGENT_WEIGHTS = 5
    LEARNER_WEIGHTS = 6
    LEARNING = 7  # exploration, replay draws and the networks' noise
    MESSAGE_LOSS = 8  # in tests and evaluations
    POLICIES = 9  # offline clusters, and the batches of senders and receivers
    TRAINING_LOSS = 10  # which messages are lost in training episodes
    RECEIVERS = 11  # the episodes that offline receivers learn from over a poor link
    DONORS = 12  # the episodes whose messages a shuffled evaluation hands out


def episode_rngs(seed: int, stream: Stream, episodes: Iterable[int]) -> list[np.random.Generator]:
    """One generator per numbered episode, so that an episode does not depend on how episodes are batched."""
    return [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, episode))) for episode in episodes]


def stream_seed(seed: int, stream: Stream) -> int:
    """A seed for torch or NumPy."""
    return int(np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1)[0])
