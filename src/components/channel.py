"""The one way from agent to agent. It carries messages as tensors to wherever delivery.py says that they arrive.

Shapes: B episodes, R replayed steps, N agents, D slots in an inbox (the most senders that any agent has),
W numbers in a message.
"""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..config import Args, Count, Settings
from ..errors import ConfigError
from .delivery import AGES, Arrivals, Wiring
from .steps import Steps


class Message(NamedTuple):
    """What the agents say at one step."""

    content: Tensor  # [B, N, W], the same for all receivers; or [B, sender, receiver, W]
    sent: Tensor | None = None  # [B, N] or [B, sender, receiver] bool, False where the sender holds back


class Inbox(NamedTuple):
    """What the agents have heard at one step."""

    content: Tensor  # [B, N, D, W], zero where nothing arrived
    arrived: Tensor  # [B, N, D] bool, True where a slot holds a message, fresh or kept
    senders: Tensor  # [N, D]: who writes to each slot, in rising order; unused slots name the receiver itself

    def by_sender(self) -> Tensor:
        """The content as [B, N, N, W], with a place for every agent, the receiver too."""
        places = self.senders[..., None].expand_as(self.content)
        batch, n_agents, _, width = self.content.shape
        return self.content.new_zeros(batch, n_agents, n_agents, width).scatter_add(2, places, self.content)

    def by_teammate(self) -> Tensor:
        """The content as [B, N, N − 1, W], with a place for every other agent."""
        return self.by_sender().take_along_dim(teammates(len(self.senders), self.senders.device)[None, ..., None], 2)


def teammates(n_agents: int, device: torch.device) -> Tensor:
    """Each agent's others [N, N − 1], in rising order."""
    places = torch.arange(n_agents, device=device)
    return places[:-1] + (places[:-1] >= places[:, None])


def numbered(*shape: int) -> Tensor:
    """Messages [*shape, 1] that hold their own number, from 1. Delivered, they tell a kernel what arrives where."""
    return 1 + torch.arange(prod(shape)).reshape(*shape, 1)


class ChannelSettings(Settings):
    n_agents: Count
    edges: Sequence[Any]  # (sender, receiver) pairs
    messages: bool
    silence_dead: bool
    agents_can_die: bool
    has_empty_slots: bool = False

    def model_post_init(self, _: Any) -> None:
        for edge in self.edges:
            is_pair = isinstance(edge, list | tuple) and len(edge) == 2 and edge[0] != edge[1]
            if not is_pair or not all(type(agent) is int and 0 <= agent < self.n_agents for agent in edge):
                raise ConfigError(
                    f"edges holds {edge!r}. Each edge is [sender, receiver]: two different agents from 0 to "
                    f"{self.n_agents - 1}, as in edges=[[0,1],[1,0]]."
                )
        if self.silence_dead and not self.agents_can_die:
            raise ConfigError("silence_dead=True needs a battle, and no agent dies in this task. Leave it False.")


def count_slots(args: Args) -> int:
    """D, for an agent that has weights for each slot."""
    return Channel(args).senders.shape[1]


def narrowed(sources: Tensor, first: int = 0) -> tuple[Tensor, Tensor]:
    """The rows that `sources` [·, N, D] name, and the same table with just those rows numbered, from `first`."""
    n_agents = sources.shape[1]
    rows, places = (sources.clamp(min=0) // n_agents).unique(return_inverse=True)
    return rows, torch.where(sources >= 0, n_agents * (first + places) + sources % n_agents, -1)


class Steady(NamedTuple):
    """What arrives at every step but the first, kept so that a perfect link costs no time."""

    arrivals: Arrivals
    first_sources: np.ndarray  # [B · N, D], at step 1
    advance: np.ndarray  # [B · N, D]: what each later step adds to those


class Channel(nn.Module):
    """Carries a team's messages into its inboxes, both while episodes are played and when they are replayed."""

    senders: Tensor  # [N, D]
    receivers: Tensor  # [N, 1]
    permitted: Tensor  # [N, D] bool, False on unused slots, and on all with messages=False

    def __init__(self, args: Args) -> None:
        super().__init__()
        settings = ChannelSettings.read(args)
        mutes = settings.silence_dead or settings.has_empty_slots
        self.wiring = Wiring(settings.n_agents, settings.edges, mutes, deafens=settings.has_empty_slots)
        self.wiring.permitted &= settings.messages
        self.edges, self.mutes = self.wiring.edges, mutes
        self._steady_by_size: dict[int, Steady] = {}
        for name in ("senders", "receivers", "permitted"):
            self.register_buffer(name, torch.tensor(getattr(self.wiring, name)), persistent=False)

    def adjacency(self) -> Tensor:
        """[sender, receiver] bool."""
        return ((self.senders == self.receivers[..., None]) & self.permitted).any(dim=-1)

    def speaks(self) -> Tensor:
        """[N] bool: the agents that have a receiver."""
        return self.adjacency().any(dim=1)

    # Replayed steps.

    def arrivals(self, steps: Steps, rows: Tensor | slice = slice(None)) -> Arrivals:
        """What the inboxes held at `rows` when the `steps` were played."""
        at, legal, layout = _as_index(rows), steps.on_host("avail_actions"), steps.layout
        ages = steps.on_host(AGES)[at] if AGES in steps else None
        return self.wiring.arrivals(layout.time[at], legal[layout.previous[at]], legal[at], ages)

    def sources(self, steps: Steps, rows: Tensor | slice = slice(None)) -> Tensor:
        """Likewise as a table [R, N, D], with N · row + sender in each slot and −1 in an empty one.

        A message can come from any earlier row of its episode, and can be read at several steps.
        """
        at, (arrived, ages) = _as_index(rows), self.arrivals(steps, rows)
        time, episode = steps.layout.time[at, None, None], steps.layout.episode[at, None, None]
        first_rows = np.cumsum(steps.sizes) - steps.sizes
        sources = self.wiring.sources(arrived, first_rows[time - ages] + episode)
        return steps.on_device(sources)

    def own_sources(self, steps: Steps) -> Tensor:
        """Likewise [R, N], for what each agent has said itself one step earlier."""
        return torch.where(steps.time[:, None] > 0, len(self.senders) * steps.previous[:, None] + self.receivers.T, -1)

    def deliver(self, message: Message, steps: Steps, rows: Tensor | slice = slice(None)) -> Inbox:
        """The inboxes at `rows` of the replayed `steps`, from the messages of all of them."""
        return self.gather(message, self.sources(steps, rows))

    def gather(self, message: Message, sources: Tensor) -> Inbox:
        """The inboxes that a table of `sources` describes."""

        def pick(values: Tensor, addressed: bool) -> Tensor:
            places = sources.clamp(min=0)
            if addressed:
                values, places = values.flatten(0, 1), len(self.senders) * places + self.receivers
            return values.flatten(0, 1).index_select(0, places.flatten()).unflatten(0, places.shape)

        return self._inbox(message, sources >= 0, pick)

    # Episodes that are being played.

    def arrivals_at(self, episodes: Mapping[str, np.ndarray], t: int) -> Arrivals:
        """What the inboxes hold at step t, from the arrays [B, T, ...] of an episode batch."""
        if t > 0 and (steady := self._steady(episodes)):
            return steady.arrivals
        return self._arrivals_at(episodes, t)

    def sources_at(self, episodes: Mapping[str, np.ndarray], t: int) -> np.ndarray:
        """Likewise as a table [B · N, D], which indexes all that has been said, laid out as [T · B · N]."""
        if t > 0 and (steady := self._steady(episodes)):
            return steady.first_sources + (t - 1) * steady.advance
        return self._sources_of(self._arrivals_at(episodes, t), t)

    def _arrivals_at(self, episodes: Mapping[str, np.ndarray], t: int) -> Arrivals:
        legal, ages = episodes["avail_actions"], episodes[AGES][:, t] if AGES in episodes else None
        return self.wiring.arrivals(np.full(len(legal), t), legal[:, t - 1], legal[:, t], ages)

    def _sources_of(self, arrivals: Arrivals, t: int) -> np.ndarray:
        arrived, ages = arrivals
        rows = len(arrived) * (t - ages.astype(int)) + np.arange(len(arrived))[:, None, None]
        return self.wiring.sources(arrived, rows).reshape(-1, arrived.shape[-1])

    def _steady(self, episodes: Mapping[str, np.ndarray]) -> Steady | None:
        """Over a perfect link, with nobody ever mute or deaf, the answer for step 1 holds at all later steps."""
        if AGES in episodes or self.mutes:
            return None
        n_episodes = len(episodes["avail_actions"])
        if n_episodes not in self._steady_by_size:
            arrivals = self._arrivals_at(episodes, 1)
            sources = self._sources_of(arrivals, 1)
            self._steady_by_size[n_episodes] = Steady(arrivals, sources, len(sources) * (sources >= 0))
        return self._steady_by_size[n_episodes]

    def sort(self, message: Message, slots: np.ndarray) -> Inbox:
        """One step's messages in those `slots` [B, N, D] that are True. Episodes beyond B have ended."""

        def pick(values: Tensor, addressed: bool) -> Tensor:
            values = values[: len(slots)]
            if addressed:
                return values[:, self.senders, self.receivers]
            return values.index_select(1, self.senders.flatten()).unflatten(1, self.senders.shape)

        return self._inbox(message, torch.tensor(slots).to(message.content.device, non_blocking=True), pick)

    def route(self, message: Message, avail_actions: Tensor) -> Inbox:
        """The inboxes that a perfect link would fill from one step's messages, for learners of single transitions."""
        return self.sort(message, self.wiring.open_slots(avail_actions.cpu().numpy()))

    def empty_inbox(self, batch_size: int, width: int, dtype: torch.dtype = torch.float32) -> Inbox:
        arrived = self.permitted.new_zeros(batch_size, *self.permitted.shape)
        return Inbox(arrived.new_zeros(*arrived.shape, width, dtype=dtype), arrived, self.senders)

    def _inbox(self, message: Message, arrived: Tensor, pick: Callable[[Tensor, bool], Tensor]) -> Inbox:
        """`pick` sorts values into slots, and is told whether each is addressed to one receiver."""
        if message.sent is not None:
            arrived = arrived & pick(message.sent, message.sent.ndim == 3)
        content = pick(message.content, message.content.ndim == 4)
        return Inbox(torch.where(arrived[..., None], content, 0), arrived, self.senders)


def _as_index(rows: Tensor | slice) -> np.ndarray | slice:
    return rows if isinstance(rows, slice) else rows.cpu().numpy()


class Mailbox:
    """All that a team has said, step by step, and the inboxes that come of it."""

    def __init__(self, channel: Channel, empty: Inbox) -> None:
        self.channel, self.empty = channel, empty
        self.posted: list[Message | None] = []

    def post(self, message: Message | None) -> None:
        self.posted.append(message)

    def collect(self, arrivals: Arrivals) -> Inbox:
        """The inboxes at the step after the last one posted."""
        parts = [
            self.channel.sort(message, arrivals.arrived & (arrivals.ages == age))
            for age in np.bincount(arrivals.ages.ravel()).nonzero()[0].tolist()
            if age and (message := self.posted[-age]) is not None
        ]
        if not parts:
            size = len(arrivals.arrived)
            return Inbox(self.empty.content[:size], self.empty.arrived[:size], self.empty.senders)
        inbox = parts[0]
        for part in parts[1:]:
            inbox = Inbox(inbox.content + part.content, inbox.arrived | part.arrived, inbox.senders)
        return inbox

    def said(self) -> tuple[np.ndarray, np.ndarray]:
        """The messages' `content` and `sent` as arrays, with a leading axis of steps."""
        messages = [message for message in self.posted if message is not None] or [Message(self.empty.content[:, :, 0])]
        team = self.empty.arrived.shape[:2]
        shape = next((message.sent.shape for message in messages if message.sent is not None), team)
        content = np.zeros((len(self.posted), *messages[0].content.shape), np.float32)
        sent = np.zeros((len(self.posted), *shape), bool)
        for t, message in enumerate(self.posted):
            if message is not None:
                content[t] = message.content.detach().cpu().numpy()
                sent[t] = True if message.sent is None else message.sent.cpu().numpy()
        return content, sent
