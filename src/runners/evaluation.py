"""Greedy play on a stream of held-out episodes."""

from collections import defaultdict
from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np
import torch

from ..components.channel import PERFECT, Link
from ..components.streams import Stream, episode_rngs, stream_seed
from ..controllers import BasicController
from ..envs.base import BatchedEnv
from ..errors import ConfigError
from .rollout import play, summarise

AGENTS_AT_ONCE = 384  # enough to hide Python's overhead, and few enough to stay in the cache


def evaluate(
    env: BatchedEnv,
    mac: BasicController,
    seed: int,
    stream: Stream,
    n_episodes: int,
    link: Link = PERFECT,
    workers: int = 1,
    on_progress: Callable[[int], Any] = lambda episodes: None,
) -> dict[str, float]:
    """Statistics of the stream's first `n_episodes` whole episodes. Training's random state is left as it was.

    `workers` is how many episodes an outside simulator plays at once.
    """
    if mac.agent.bypasses_channel and link != PERFECT:
        raise ConfigError("This method reads all observations past the channel, so its messages cannot be thinned.")
    at_once = workers if env.external else max(1, AGENTS_AT_ONCE // env.task.n_agents)
    outcomes: dict[str, Any] = defaultdict(list)
    symbol_counts = np.zeros(mac.agent.message_width)
    instants_by_length = instant_links(mac) * np.cumsum([0, *map(link.sends_at, range(env.task.episode_limit))])
    begun = 0
    if stream == Stream.FINAL:
        env.start_afresh()
    with torch.random.fork_rng(devices=[mac.device] if mac.device.type == "cuda" else []):
        torch.manual_seed(stream_seed(seed, stream))
        while (missing := n_episodes - len(outcomes["return"])) > 0:
            episodes = range(begun, begun := begun + min(at_once, missing))
            link_rngs = episode_rngs(seed, Stream.MESSAGE_LOSS, episodes if link.message_loss else ())
            rollout = play(env, mac, episode_rngs(seed, stream, episodes), 0, True, link, link_rngs)
            lengths = np.zeros(len(episodes), int)
            lengths[rollout.whole] = rollout.outcomes["ep_length"]
            messages, contents = rollout.actor.traffic(lengths)
            symbol_counts += contents.sum(axis=0)
            counts = {"messages": messages[rollout.whole], "instants": instants_by_length[lengths[rollout.whole]]}
            for key, values in (rollout.outcomes | counts).items():
                outcomes[key].extend(values)
            on_progress(len(outcomes["return"]))

    sizes = {"messages": mac.agent.message_bits, "instants": mac.agent.instant_bits}
    traffic = [(float(np.mean(outcomes.pop(kind))), bits) for kind, bits in sizes.items()]
    statistics = summarise(outcomes)
    statistics["bits_per_episode"] = sum(count * bits for count, bits in traffic)
    statistics["bytes_per_episode"] = sum(count * ceil(bits / 8) for count, bits in traffic)  # whole bytes a message
    if mac.agent.n_symbols:
        statistics["symbol_entropy"] = entropy(symbol_counts)
    return statistics


def instant_links(mac: BasicController) -> int:
    """How many pairs of agents the agent's `instant_bits` go between."""
    return mac.n_agents * (mac.n_agents - 1) if mac.agent.bypasses_channel else len(mac.channel.edges)


def entropy(counts: np.ndarray) -> float:
    """In bits."""
    shares = counts[counts > 0] / max(counts.sum(), 1)
    return float((shares * np.log2(1 / shares)).sum())
