"""Counting what a team has sent: one message for each edge and step, whether or not it was lost.

Shapes: T steps, B episodes, N agents, D inbox slots, K symbols.
"""

from math import ceil

import numpy as np
from numpy import ndarray

from ..controllers import BasicController
from .rollout import Rollout


class Traffic:
    """Counts the messages, bits and symbols of the rollouts that it is given."""

    def __init__(self, mac: BasicController) -> None:
        self.agent, self.wiring = mac.agent, mac.channel.wiring
        self.episodes = self.messages = self.instants = 0  # the last carry the agent's `instant_bits`
        self.symbol_counts = np.zeros(mac.agent.n_symbols)

    def count(self, rollout: Rollout) -> None:
        self.episodes += rollout.batch.batch_size
        if self.agent.is_silent:
            return
        if self.agent.bypasses_channel:
            n_agents = len(self.wiring.senders)
            self.instants += n_agents * (n_agents - 1) * int(rollout.outcomes["ep_length"].sum())
            return
        carried = self._carried(rollout)
        self.instants += int(np.count_nonzero(carried))
        content, sent = rollout.actor.said()
        content = content[: len(carried), rollout.whole]
        if sent is not None:
            carried = carried & self._in_slots(sent[: len(carried), rollout.whole])
        self.messages += int(np.count_nonzero(carried))
        if n_symbols := self.agent.n_symbols:
            symbols = np.where(content.any(axis=-1), content.argmax(axis=-1), n_symbols)  # zeros are no symbol
            self.symbol_counts += np.bincount(self._in_slots(symbols)[carried], minlength=n_symbols + 1)[:n_symbols]

    def statistics(self) -> dict[str, float]:
        sizes = (self.messages, self.agent.message_bits), (self.instants, self.agent.instant_bits)
        statistics = {
            "bits_per_episode": sum(count * bits for count, bits in sizes) / self.episodes,
            "bytes_per_episode": sum(count * ceil(bits / 8) for count, bits in sizes) / self.episodes,  # whole bytes
        }
        if self.agent.sends_symbols:
            statistics["symbol_entropy"] = entropy(self.symbol_counts)
        return statistics

    def _carried(self, rollout: Rollout) -> ndarray:
        """[T, B, N, D] bool: the slots that could be sent to, in the whole episodes."""
        lengths = rollout.outcomes["ep_length"]
        n_steps = lengths.max(initial=0)
        if rollout.transmission:
            carried = np.stack(rollout.transmission.carried)[:n_steps, rollout.whole]
        else:
            carried = self.wiring.open_slots(rollout.batch.arrays["avail_actions"][:, :n_steps].swapaxes(0, 1))
        running = np.arange(n_steps)[:, None] < lengths
        return carried & running[..., None, None]

    def _in_slots(self, values: ndarray) -> ndarray:
        """[T, B, N, D], from values by sender [T, B, N], or by sender and receiver [T, B, N, N]."""
        if values.ndim == 4:
            return values[:, :, self.wiring.senders, self.wiring.receivers]
        return values[:, :, self.wiring.senders]


def entropy(counts: ndarray) -> float:
    """In bits."""
    shares = counts[counts > 0] / max(counts.sum(), 1)
    return float((shares * np.log2(1 / shares)).sum())
