"""What every agent network offers. One network, shared by the team, computes all agents at once.

Shapes: B episodes, R replayed steps, N agents, I input features, H state width, A actions.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Annotated, NamedTuple

import torch
from pydantic import Field
from torch import Tensor, nn

from ...components.channel import Channel, Inbox, Message
from ...components.episode_batch import Scheme
from ...components.steps import Steps
from ...config import Count


class AgentOutput(NamedTuple):
    utilities: Tensor  # [B, N, A], or [R, N, A] when unrolled
    hidden: Tensor  # [B, N, H]
    message: Message | None = None
    extras: Mapping[str, Tensor] = MappingProxyType({})  # [B, ...] each: what a method's losses need besides


AlphabetSize = Annotated[Count, Field(ge=2, le=256)]
Step = Callable[[Tensor, Tensor, Inbox], AgentOutput]


class Agent(nn.Module):
    """Built as `(input_shape, args)`. Write `step`; override `unroll` where whole episodes go faster."""

    hidden_dim: int
    message_width = 0  # W, the numbers in a message
    message_bits = 0  # what one message costs
    n_symbols = 0  # the alphabet's size, if messages are one-hot symbols
    instant_bits = 0  # what crosses each edge within every step besides, as CACOM's requests do
    bypasses_channel = False  # if so, `instant_bits` go between all agents, whatever the edges and the link
    passes_on = False  # whether what it says can depend on what it has heard
    recorded: Scheme = MappingProxyType({})  # the `extras` that replay stores

    @property
    def bits_per_message(self) -> int:
        return self.message_bits + self.instant_bits

    @property
    def is_silent(self) -> bool:
        """Whether an agent's action follows from its own history alone."""
        return not (self.bits_per_message or self.message_width or self.recorded)

    def use_symbols(self, n_symbols: int) -> None:
        self.n_symbols = self.message_width = n_symbols
        self.message_bits = (n_symbols - 1).bit_length()

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        """One decision of every agent, from its own inputs [B, N, I], its own state and its own inbox."""
        raise NotImplementedError

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        """Replay whole episodes from their inputs [R, N, I], messages included. Equal to stepping through them."""
        return self.recur(self.step, inputs, steps, channel)

    def recur(self, step: Step, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        """Walk `step` through the episodes. It may be the part of a decision that cannot run for all steps at once."""
        hidden = self.init_hidden().expand(steps.sizes[0], inputs.shape[1], -1)
        inbox = channel.empty_inbox(steps.sizes[0], self.message_width, inputs.dtype)
        outputs = []
        for rows, size, now in zip(steps.by_time(), steps.sizes, inputs.split(steps.sizes), strict=True):
            inbox = Inbox(inbox.content[:size], inbox.arrived[:size], inbox.senders)
            outputs.append(output := step(now, hidden[:size], channel.hand_over(inbox, steps.avail_actions[rows])))
            hidden = output.hidden
            if output.message is not None:
                inbox = channel.route(output.message, steps.avail_actions[rows])
        return AgentOutput(
            utilities=torch.cat([output.utilities for output in outputs]),
            hidden=torch.cat([output.hidden for output in outputs]),
            extras={name: torch.cat([output.extras[name] for output in outputs]) for name in outputs[0].extras},
        )

    def init_hidden(self) -> Tensor:
        return next(self.parameters()).new_zeros(1, self.hidden_dim)

    def forward(self, inputs: Tensor, hidden_state: Tensor, inbox: Inbox | None = None) -> tuple[Tensor, Tensor]:
        """PyMARL's call, on inputs [B, N, I] or [B·N, I]. With no inbox, nothing has arrived."""
        teams = inputs if inputs.ndim == 3 else inputs[:, None]
        if inbox is None:
            arrived = torch.zeros(*teams.shape[:2], 1, dtype=torch.bool, device=inputs.device)
            inbox = Inbox(teams.new_zeros(*arrived.shape, self.message_width), arrived, arrived[0].long())
        output = self.step(teams, hidden_state.reshape(*teams.shape[:2], -1), inbox)
        return output.utilities.reshape(*inputs.shape[:-1], -1), output.hidden.reshape(*inputs.shape[:-1], -1)


class PyMARL2Agent(Agent):
    """Holds a network written for PyMARL2, which has only `init_hidden()` and `forward(inputs, hidden_state)`."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def init_hidden(self) -> Tensor:
        return self.network.init_hidden()  # type: ignore[operator]

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        utilities, hidden = self.network(inputs, hidden.contiguous())
        return AgentOutput(utilities, hidden.reshape(*inputs.shape[:2], -1))
