"""Greedy play on a stream of held-out episodes."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import torch

from ..components.delivery import Link
from ..components.memory import episodes_that_fit
from ..components.streams import Stream, episode_rngs, stream_seed
from ..controllers import BasicController
from ..controllers.actors import Actor, begin_acting
from ..envs.base import BatchedEnv
from ..errors import ConfigError
from .rollout import Rollout, check_link, prepare, roll_out, summarise
from .shuffling import Donors, ShufflingActor
from .traffic import Traffic

AGENTS_AT_ONCE = 384  # enough to hide Python's overhead, and few enough to stay in the cache
FEWEST_DONORS, MOST_DONORS = 8, 256  # episodes whose messages a shuffled evaluation hands out
DONATED_NUMBERS = 2**25  # about the most that their messages may hold together


def evaluate(
    env: BatchedEnv,
    mac: BasicController,
    seed: int,
    stream: Stream,
    n_episodes: int,
    link: Link | None = None,
    workers: int = 1,
    on_progress: Callable[[int], Any] = lambda episodes: None,
) -> dict[str, float]:
    """Statistics of the stream's first `n_episodes` whole episodes. Training's random state is left as it was.

    The `link` is by default the team's own. `workers` is how many episodes an outside simulator plays at once.
    """
    link = link or mac.link
    check_link(env, mac, link)
    at_once = workers if env.external else episodes_that_fit(env.task, AGENTS_AT_ONCE // env.task.n_agents)
    ordinary = replace(link, shuffle_messages=False, shuffled_sender=None)

    def rollouts(stream: Stream, wanted: int, donors: Donors | None = None) -> Iterator[Rollout]:
        begun = 0
        while wanted > 0:
            episodes = range(begun, begun + min(at_once, wanted))
            loss_rngs = episode_rngs(seed, Stream.MESSAGE_LOSS, episodes if link.message_loss else ())
            batch, transmission = prepare(env, mac, len(episodes), ordinary, loss_rngs)
            actor: Actor
            if donors:
                actor = ShufflingActor(mac, batch, episodes, donors, link.shuffled_sender)
            else:
                actor = begin_acting(mac, batch, t_env=0, test_mode=True)
            rollout = roll_out(env, batch, actor, episode_rngs(seed, stream, episodes), transmission)
            begun, wanted = episodes.stop, wanted - rollout.batch.batch_size
            yield rollout

    outcomes: dict[str, Any] = defaultdict(list)
    traffic, donors = Traffic(mac), None
    with torch.random.fork_rng(devices=[mac.device] if mac.device.type == "cuda" else []):
        if link.shuffle_messages:
            _check_shuffling(mac, link)
            torch.manual_seed(stream_seed(seed, Stream.DONORS))
            fitting = DONATED_NUMBERS // (env.task.episode_limit * mac.n_agents * max(mac.agent.message_width, 1))
            donors = Donors(rollouts(Stream.DONORS, max(min(n_episodes, fitting, MOST_DONORS), FEWEST_DONORS)))
        if stream == Stream.FINAL:
            env.start_afresh()
        torch.manual_seed(stream_seed(seed, stream))
        for rollout in rollouts(stream, n_episodes, donors):
            traffic.count(rollout)
            for key, values in rollout.outcomes.items():
                outcomes[key].extend(values)
            on_progress(len(outcomes["return"]))
    return summarise(outcomes) | traffic.statistics()


def _check_shuffling(mac: BasicController, link: Link) -> None:
    senders = sorted({sender for sender, _ in mac.channel.edges})
    if mac.agent.is_silent or not link.messages:
        raise ConfigError("This team sends no messages here, so there are none to shuffle. Leave that option out.")
    if link.shuffled_sender is not None and link.shuffled_sender not in senders:
        raise ConfigError(f"Agent {link.shuffled_sender} sends no messages. Name one of: {str(senders)[1:-1]}.")
