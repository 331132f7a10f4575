"""What every agent network offers. One network, shared by the team, computes all agents at once.

Shapes: B episodes, R replayed steps, N agents, I input features, H state width, A actions.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import torch
from numpy import ndarray
from torch import Tensor, nn

from ...components.channel import Channel, Inbox, Mailbox, Message
from ...components.episode_batch import Scheme
from ...components.steps import Steps
from ..layers.mlp import Linear
from ..layers.tuned import Teams


class AgentOutput(NamedTuple):
    """What an agent computes at one step."""

    utilities: Tensor  # [B, N, A], or [R, N, A] when unrolled
    hidden: Tensor  # [B, N, H]: the state that its next step gets
    message: Message | None = None  # what it says, if anything
    extras: Mapping[str, Tensor] = MappingProxyType({})  # [B, ...] each: what a method's losses need besides


Step = Callable[[Tensor, Tensor, Inbox], AgentOutput]
# From inputs [B·N, I] and the symbols heard [B·N, D], −1 in an empty slot, to utilities and any symbols said [B·N].
ActingTwin = Callable[[ndarray, ndarray], tuple[ndarray, ndarray | None]]

# An agent's shortcuts, and the methods that each stands for.
SHORTCUTS = {
    "unroll": {"step", "init_hidden"},
    "twin": {"step", "init_hidden"},
    "first_layers": {"step", "unroll", "head"},
    "replays_alike": {"step", "unroll", "head"},
}


class Agent(nn.Module):
    """The network of a team's agents, built as `(input_shape, args)`. Set `hidden_dim` and write `step`.

    An agent that talks also sets `message_width` and `message_bits`. Override `unroll` where whole episodes go faster.

    With messages=False it is built as ever and then `silenced`, and its inbox stays empty. That alone makes it the
    silent control. An agent that then neither speaks nor reads its inbox can shed the layers for that, by naming
    them in `talking_layers`.
    """

    hidden_dim: int
    message_width = 0  # W, the numbers in a message
    message_bits = 0  # what one message costs
    n_symbols = 0  # the alphabet's size, if messages are one-hot symbols
    instant_bits = 0  # what crosses each edge within every step besides, as CACOM's requests do
    bypasses_channel = False  # if so, `instant_bits` go between all agents, whatever the edges and the link
    learns_messages = False  # whether its learner trains messages that never leave an agent, as ROCO's does
    passes_on = False  # whether what it says can depend on what it has heard
    recorded: Scheme = MappingProxyType({})  # the `extras` that replay stores
    talking_layers: tuple[str, ...] = ()  # the attributes that `silence` deletes
    silenced = False

    def __init_subclass__(cls, **options: Any) -> None:
        """A subclass that overrides what a shortcut stands for loses the shortcut, unless it writes that anew."""
        super().__init_subclass__(**options)
        for shortcut, definitions in SHORTCUTS.items():
            latest = next(own for own in map(vars, cls.__mro__) if own.keys() & {shortcut, *definitions})
            if shortcut not in latest:
                setattr(cls, shortcut, getattr(Agent, shortcut))

    def silence(self) -> None:
        """Become the silent control. The weights that remain are those that the talking agent starts with."""
        self.silenced = True
        if "talking_layers" in vars(type(self)):  # not inherited: a subclass may use them in ways of its own
            self.message_width, self.recorded = 0, {}
            for name in self.talking_layers:
                delattr(self, name)

    @property
    def bits_per_message(self) -> int:
        return 0 if self.silenced else self.message_bits + self.instant_bits

    @property
    def sends_symbols(self) -> bool:
        return self.n_symbols > 0 and not self.silenced

    @property
    def is_silent(self) -> bool:
        """Whether an agent's action follows from its own history alone."""
        return self.silenced or not (self.bits_per_message or self.message_width or self.recorded)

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
        mailbox = Mailbox(channel, channel.empty_inbox(steps.sizes[0], self.message_width, inputs.dtype))
        arrivals, outputs = channel.arrivals(steps), []
        for rows, size, now in zip(steps.by_time(), steps.sizes, inputs.split(steps.sizes), strict=True):
            outputs.append(output := step(now, hidden[:size], mailbox.collect(arrivals.at(rows))))
            hidden = output.hidden
            mailbox.post(output.message)
        return AgentOutput(
            utilities=torch.cat([output.utilities for output in outputs]),
            hidden=torch.cat([output.hidden for output in outputs]),
            extras={name: torch.cat([output.extras[name] for output in outputs]) for name in outputs[0].extras},
        )

    def twin(self, teams: Teams, channel: Channel) -> ActingTwin | None:
        """`step` with no torch, made of the layers' twins, for one batch of episodes. It keeps the state itself."""
        return None

    def first_layers(self) -> list[Linear]:
        """The layers that read the inputs, if nothing else does. `standardise_inputs` needs them."""
        return []

    def replays_alike(self, inputs: Tensor) -> bool:
        """Whether `unroll` gives an episode the same bits in any batch like `inputs`, so that they may be kept."""
        return False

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
