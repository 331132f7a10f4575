"""The rules of what arrives where, and when. Everything that reads a message takes the answer from here.

It needs no torch, so exported agents are served by the same rules. Shapes: B episodes, M moments (episodes at one
step, or replayed steps), N agents, D slots in an inbox (the most senders that any agent has), A actions.
"""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy import ndarray

from ..config import Args, Count, Fraction, NonNegative, Settings

AGES = "message_ages"  # the field in which episodes keep the answers of their `Transmission`
Mask = TypeVar("Mask", bound=Any)  # a NumPy array, or a tensor inside an exported agent


class LinkSettings(Settings):
    send_every: Count
    message_loss: Fraction
    message_delay: Count
    message_range: NonNegative | None


@dataclass(frozen=True, kw_only=True)
class Link:
    """How well the channel works: the keys of `LinkSettings`, and the conditions that only evaluations use."""

    send_every: int = 1
    message_loss: float = 0.0
    message_delay: int = 1
    message_range: float | None = None
    messages: bool = True
    send_once: bool = False
    shuffle_messages: bool = False  # receivers get what was sent at the same step of another episode
    shuffled_sender: int | None = None  # if so, only from this agent

    @classmethod
    def read(cls, args: Args | Mapping[str, Any]) -> "Link":
        return cls(**LinkSettings.read(args).model_dump())

    def sends_at(self, t: int) -> bool:
        return self.messages and (t == 0 if self.send_once else t % self.send_every == 0)

    def changed_keys(self) -> list[str]:
        """As key=value, whatever differs from a perfect link."""
        return [f"{key}={value}" for key, value in vars(self).items() if value != getattr(PERFECT, key)]

    def describe(self) -> str:
        if not self.messages:
            return "no messages"
        if self.send_once:
            parts = ["once"]
        else:
            parts = [f"every {self.send_every} steps" if self.send_every > 1 else "every step"]
        if self.message_loss:
            parts.append(f"{100 * self.message_loss:g}% loss")
        if self.message_delay > 1:
            parts.append(f"delay {self.message_delay}")
        if self.message_range is not None:
            parts.append(f"range {self.message_range:g}")
        if self.shuffle_messages:
            parts.append("shuffled" if self.shuffled_sender is None else f"agent {self.shuffled_sender} shuffled")
        return ", ".join(parts)


PERFECT, SILENT = Link(), Link(messages=False)


class Arrivals(NamedTuple):
    """The answer: which slots hold a message, and how many steps ago each was sent."""

    arrived: ndarray  # [M, N, D] bool
    ages: ndarray  # [M, N, D], or [M, 1, 1] over a perfect link. It means nothing where no message has arrived

    def at(self, moments: slice) -> "Arrivals":
        return Arrivals(self.arrived[moments], self.ages[moments])


class Wiring:
    """Who may write to which slot of whose inbox, and who takes part at a step.

    An agent with one legal action is dead or absent. With `mutes` it sends nothing; with `deafens` it hears nothing.
    """

    def __init__(self, n_agents: int, edges: Iterable[Sequence[int]], mutes: bool, deafens: bool) -> None:
        self.mutes, self.deafens = mutes, deafens
        self.edges = sorted({(sender, receiver) for sender, receiver in edges})
        heard: list[list[int]] = [[] for _ in range(n_agents)]
        for sender, receiver in self.edges:
            heard[receiver].append(sender)
        slots = max(1, *map(len, heard))
        # [N, D]: in rising order; unused slots name the receiver itself
        self.senders = np.array([row + [receiver] * (slots - len(row)) for receiver, row in enumerate(heard)])
        self.receivers = np.arange(n_agents)[:, None]
        self.permitted = self.senders != self.receivers  # [N, D]

    def can_send(self, legal: Mask) -> Mask:
        """[...] bool, from legal actions [..., A]."""
        return legal.sum(-1) > (1 if self.mutes else 0)

    def can_hear(self, legal: Mask) -> Mask:
        return legal.sum(-1) > (1 if self.deafens else 0)

    def open_slots(self, legal: ndarray) -> ndarray:
        """The slots [..., N, D] whose senders can write to them, at moments with the legal actions [..., N, A]."""
        if self.mutes:
            return self.permitted & self.can_send(legal)[..., self.senders]
        return np.broadcast_to(self.permitted, legal.shape[:-1] + self.permitted.shape[1:])

    def arrivals(self, time: ndarray, legal_before: ndarray, legal: ndarray, ages: ndarray | None) -> Arrivals:
        """What the inboxes hold at the steps `time` [M], given the legal actions [M, N, A] then and a step earlier.

        `ages` [M, N, D] are those of a `Transmission`. With none, the link is perfect: all is one step old.
        """
        if ages is None:
            ages = np.minimum(time, 1)[:, None, None]
            arrived = self.open_slots(legal_before) & (ages > 0)
        else:
            arrived = ages > 0
        if self.deafens:
            arrived &= self.can_hear(legal)[..., None]
        return Arrivals(arrived, ages)

    def sources(self, arrived: ndarray, rows: ndarray) -> ndarray:
        """N · row + sender in each slot [M, N, D], where `rows` number the moments of sending; −1 in an empty slot."""
        return np.where(arrived, len(self.senders) * rows + self.senders, -1)


class Transmission:
    """A link that is not perfect, during one batch of episodes.

    A slot keeps its message between sending steps, and when the next one is lost. It is emptied by a sending step at
    which its sender is out of reach or cannot send. Each of these changes shows `message_delay` steps later.
    """

    def __init__(self, wiring: Wiring, link: Link, n_episodes: int, rngs: Sequence[np.random.Generator] = ()) -> None:
        """`rngs`, one per episode, decide which messages a lossy link drops."""
        self.wiring, self.link, self._rngs = wiring, link, rngs
        self._no_slots = np.zeros((n_episodes, *wiring.senders.shape), bool)
        self._sent_at = np.full(self._no_slots.shape, -1)  # the step of the newest message that will reach each slot
        self._under_way: deque[ndarray] = deque()
        self.carried: list[ndarray] = []  # [B, N, D] bool by step: the slots that were sent to, lost or not

    def advance(self, legal: ndarray, positions: ndarray | None = None, graph: ndarray | None = None) -> ndarray:
        """Send what is due at this step. Returns the messages' ages [B, N, D] at the next step, 0 in empty slots.

        legal: [B, N, A]. positions: [B, N, ·], if the link has a range. graph: [B, sender, receiver] bool, if any.
        """
        t, carried = len(self.carried), self._no_slots
        if self.link.sends_at(t):
            in_reach = self._in_reach(positions, graph)
            carried = in_reach & self.wiring.open_slots(legal)
            self._sent_at = np.where(self._lost() & in_reach, self._sent_at, np.where(carried, t, -1))
        self.carried.append(carried)
        self._under_way.append(self._sent_at)
        if len(self._under_way) < self.link.message_delay:
            return np.zeros_like(self._sent_at)
        sent_at = self._under_way.popleft()
        return np.where(sent_at >= 0, t + 1 - sent_at, 0)

    def _in_reach(self, positions: ndarray | None, graph: ndarray | None) -> ndarray:
        senders, receivers, in_reach = self.wiring.senders, self.wiring.receivers, ~self._no_slots
        if self.link.message_range is not None:
            assert positions is not None
            distances = np.linalg.norm(positions[:, senders] - positions[:, receivers], axis=-1)
            in_reach &= distances <= self.link.message_range
        if graph is not None:
            in_reach &= graph[:, senders, receivers].astype(bool)
        return in_reach

    def _lost(self) -> ndarray:
        if not self.link.message_loss:
            return self._no_slots
        return np.stack([rng.random(self.wiring.senders.shape) for rng in self._rngs]) < self.link.message_loss
