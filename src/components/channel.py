"""The one way from agent to agent: permitted edges, one step of delay, sending rate, loss and the count of traffic.

Shapes: B episodes (or replayed steps), N agents, D slots in an inbox (the most senders that any agent has),
W numbers in a message.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..config import Args, Count, Settings
from ..errors import ConfigError
from .steps import Steps


class Message(NamedTuple):
    content: Tensor  # [B, N, W], the same for all receivers; or [B, sender, receiver, W]
    sent: Tensor | None = None  # [B, N] or [B, sender, receiver] bool, False where the sender holds back


class Inbox(NamedTuple):
    content: Tensor  # [B, N, D, W], zero where nothing arrived
    arrived: Tensor  # [B, N, D] bool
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


@dataclass(frozen=True, kw_only=True)
class Link:
    """How well the channel works. When no fresh message comes, the receiver keeps the last one."""

    messages: bool = True
    send_every: int = 1
    send_once: bool = False
    message_loss: float = 0.0

    def __post_init__(self) -> None:
        if self.send_every < 1:
            raise ConfigError(f"Messages cannot be sent every {self.send_every} steps. Give 1 or more.")
        if not 0 <= self.message_loss <= 1:
            raise ConfigError(f"A message loss of {self.message_loss} is not a probability. Give 0 to 1.")

    def sends_at(self, t: int) -> bool:
        return self.messages and (t == 0 if self.send_once else t % self.send_every == 0)

    def describe(self) -> str:
        if not self.messages:
            return "no messages"
        rate = "once" if self.send_once else f"every {self.send_every} steps" if self.send_every > 1 else "every step"
        return rate + (f", {100 * self.message_loss:g}% loss" if self.message_loss else "")


PERFECT, SILENT = Link(), Link(messages=False)


class ChannelSettings(Settings):
    n_agents: Count
    edges: Sequence[Any]  # (sender, receiver) pairs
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


class Channel(nn.Module):
    senders: Tensor  # [N, D]
    receivers: Tensor  # [N, 1]
    permitted: Tensor  # [N, D] bool, False on unused slots

    def __init__(self, args: Args) -> None:
        super().__init__()
        self.settings = ChannelSettings.read(args)
        self.mutes = self.settings.silence_dead or self.settings.has_empty_slots  # agents with one legal action
        self.edges = sorted({(sender, receiver) for sender, receiver in self.settings.edges})
        heard: list[list[int]] = [[] for _ in range(self.settings.n_agents)]
        for sender, receiver in self.edges:
            heard[receiver].append(sender)
        slots = max(1, *map(len, heard))
        senders = torch.tensor([row + [receiver] * (slots - len(row)) for receiver, row in enumerate(heard)])
        receivers = torch.arange(len(heard))[:, None]
        for name, buffer in {"senders": senders, "receivers": receivers, "permitted": senders != receivers}.items():
            self.register_buffer(name, buffer, persistent=False)

    def route(self, message: Message, avail_actions: Tensor) -> Inbox:
        """Sort one step's messages into inboxes. Only `deliver` and `Mailbox` hand them over, a step later."""
        arrived = self.permitted.expand(len(message.content), -1, -1)
        if message.sent is not None:
            arrived = arrived & self._to_slots(message.sent, addressed=message.sent.ndim == 3)
        if self.mutes:
            arrived = arrived & self._living_senders(avail_actions)
        content = self._to_slots(message.content, addressed=message.content.ndim == 4)
        return Inbox(torch.where(arrived[..., None], content, 0), arrived, self.senders)

    def hand_over(self, inbox: Inbox, avail_actions: Tensor) -> Inbox:
        """The inbox as its readers get it, whose legal actions these are. An empty slot gets nothing."""
        if not self.settings.has_empty_slots:
            return inbox
        arrived = inbox.arrived & _is_there(avail_actions)[..., None]
        return Inbox(torch.where(arrived[..., None], inbox.content, 0), arrived, inbox.senders)

    def deliver(self, message: Message, steps: Steps, rows: Tensor | slice = slice(None)) -> Inbox:
        """The inboxes at `rows` of the replayed `steps`, from the messages sent one step before each of them."""
        earlier, begun = steps.previous[rows], (steps.time[rows] > 0)[:, None]
        sent = begun.expand(-1, len(self.senders))
        if message.sent is not None:
            sent = message.sent[earlier] & (sent if message.sent.ndim == 2 else sent[..., None])
        inbox = self.route(Message(message.content.index_select(0, earlier), sent), steps.avail_actions[earlier])
        return self.hand_over(inbox, steps.avail_actions[rows])

    def sources(self, steps: Steps, rows: Tensor | slice = slice(None), speakers: Tensor | None = None) -> Tensor:
        """`deliver` for kernels, when everyone sends: [R, N, D] with N · row + sender in each slot, −1 if it is empty.

        `speakers` renumbers the rows that the messages come from, which are those one step earlier.
        """
        earlier = steps.previous[rows]
        arrived = self.permitted & (steps.time[rows] > 0)[:, None, None]
        if self.mutes:
            arrived = arrived & self._living_senders(steps.avail_actions[earlier])
        if self.settings.has_empty_slots:
            arrived = arrived & _is_there(steps.avail_actions[rows])[..., None]
        return self.slot_sources(earlier if speakers is None else speakers, arrived)

    def own_sources(self, steps: Steps) -> Tensor:
        """Likewise [R, N], for what each agent has said itself."""
        return torch.where(steps.time[:, None] > 0, len(self.senders) * steps.previous[:, None] + self.receivers.T, -1)

    def slot_sources(self, speakers: Tensor, arrived: Tensor) -> Tensor:
        return torch.where(arrived, len(self.senders) * speakers[:, None, None] + self.senders, -1)

    def adjacency(self) -> Tensor:
        """[sender, receiver] bool."""
        return ((self.senders == self.receivers[..., None]) & self.permitted).any(dim=-1)

    def speaks(self) -> Tensor:
        """[N] bool: the agents that have a receiver."""
        return self.adjacency().any(dim=1)

    def empty_inbox(self, batch_size: int, width: int, dtype: torch.dtype = torch.float32) -> Inbox:
        arrived = self.permitted.new_zeros(batch_size, *self.permitted.shape)
        return Inbox(arrived.new_zeros(*arrived.shape, width, dtype=dtype), arrived, self.senders)

    def _living_senders(self, avail_actions: Tensor) -> Tensor:
        return self._to_slots(_is_there(avail_actions), addressed=False)

    def _to_slots(self, values: Tensor, addressed: bool) -> Tensor:
        if addressed:
            return values[:, self.senders, self.receivers]
        return values.index_select(1, self.senders.flatten()).unflatten(1, self.senders.shape)


def _is_there(avail_actions: Tensor) -> Tensor:
    return avail_actions.sum(dim=-1) > 1


class Mailbox:
    """The channel during a batch of episodes: what is posted at one step is the `inbox` of the next."""

    def __init__(self, channel: Channel, inbox: Inbox, link: Link = PERFECT, rngs: Sequence[Any] = ()) -> None:
        """`rngs`, one NumPy generator per episode, decide which messages a lossy `link` drops."""
        self.channel, self.inbox, self.link, self._rngs = channel, inbox, link, rngs
        self.posted: list[Inbox | None] = []  # by step: what went on the wire, lost or not

    def post(self, message: Message | None, avail_actions: Tensor) -> None:
        if message is None or not self.link.sends_at(len(self.posted)):
            self.posted.append(None)
            return
        fresh = self.channel.route(message, avail_actions)
        self.posted.append(fresh)
        if self.link.message_loss:
            draws = np.stack([rng.random(fresh.senders.shape) for rng in self._rngs])
            lost = torch.as_tensor(draws < self.link.message_loss, device=fresh.arrived.device)
            content = torch.where(lost[..., None], self.inbox.content, fresh.content)
            fresh = Inbox(content, torch.where(lost, self.inbox.arrived, fresh.arrived), fresh.senders)
        self.inbox = fresh

    def traffic(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Messages sent [B], one per edge and step, and the sum of their contents [B, W], within `lengths` [B]."""
        counts, contents = np.zeros(len(lengths)), np.zeros((len(lengths), self.inbox.content.shape[-1]))
        for t, inbox in enumerate(self.posted):
            if inbox is not None:
                counts += (t < lengths) * inbox.arrived.sum(dim=(1, 2)).cpu().numpy()
                contents += (t < lengths)[:, None] * inbox.content.sum(dim=(1, 2)).cpu().numpy()
        return counts, contents
