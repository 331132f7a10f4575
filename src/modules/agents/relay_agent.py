"""An agent that hears symbols in its recurrent state, so that it can remember them, join them and pass them on.

Shapes: B episodes, R replayed steps, N agents, D inbox slots, K symbols, H state width.
"""

import torch
from torch import Tensor, nn

from ...components.action_selectors import with_gumbel_noise
from ...components.channel import Channel, Inbox, Message, count_slots
from ...components.steps import Steps
from ...config import Args, NonNegative, Positive, Settings
from ...kernels.hearing_gru import hearing_sequence
from ..layers.codec import straight_through_one_hot
from ..layers.mlp import MLP, Linear
from .base import AgentOutput, AlphabetSize
from .rnn_agent import RNNAgent

FIRST_LOUDNESS = 0.3  # the deviation of the meanings at the start


class RelayAgentSettings(Settings):
    n_symbols: AlphabetSize
    symbol_noise: NonNegative
    hearing_gain: Positive = 1.0


class DeepHeadAgent(RNNAgent):
    """The backbone with a head of two layers: `RelayAgent` less its talk."""

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        self.fc2 = MLP(self.hidden_dim, self.hidden_dim, args.n_actions)


class RelayAgent(DeepHeadAgent):
    """Between steps its state [B, N, H + K] also holds its last symbol."""

    passes_on = True

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)  # first, so that a seed gives the control's backbone
        self.settings = RelayAgentSettings.read(args)
        self.use_symbols(self.settings.n_symbols)
        self.encoder = Linear(self.hidden_dim, self.n_symbols)
        shape = (self.n_symbols, self.hidden_dim)
        self.from_anyone = nn.Parameter(FIRST_LOUDNESS * torch.randn(shape))
        self.by_slot = nn.Parameter(FIRST_LOUDNESS * torch.randn(1 + count_slots(args), *shape))

    def meanings(self) -> Tensor:
        """What a symbol adds to the GRU's input [(D + 1) · K, H], by the slot that it is in. The last is one's own."""
        rows = torch.cat([self.by_slot[:-1] + self.from_anyone, self.by_slot[-1:]])
        return self.settings.hearing_gain * rows.flatten(0, 1)

    def init_hidden(self) -> Tensor:
        return self.by_slot.new_zeros(1, self.hidden_dim + self.n_symbols)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        output = self.converse(self.fc1(self.perceive(inputs)), hidden, inbox)
        return output._replace(utilities=self.head(inputs, output.utilities))

    def converse(self, entering: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        """The recurrent part of a step, with the GRU's state in the utilities' place. Noise may follow `entering`."""
        entering, noise = entering[..., : self.hidden_dim], entering[..., self.hidden_dim :]
        memory, said = hidden[..., : self.hidden_dim], hidden[..., self.hidden_dim :]
        heard, meanings = inbox.content.flatten(2), self.meanings()  # a deployed agent may have fewer slots
        features = entering + heard @ meanings[: heard.shape[-1]] + said @ meanings[-self.n_symbols :]
        memory = self.rnn.step(features.relu(), memory)
        logits = self.encoder(memory)
        symbol = straight_through_one_hot(logits + noise if noise.shape[-1] else logits)
        return AgentOutput(memory, torch.cat([memory, symbol], dim=-1), Message(symbol))

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel, noise: Tensor | None = None) -> AgentOutput:
        """With `noise` [R, N, K] on the symbols' logits. `hidden` is the GRU's state alone."""
        entering = self.fc1(self.perceive(inputs))
        noise = inputs.new_zeros(*inputs.shape[:2], self.n_symbols) if noise is None else noise
        if self.runs_tuned(inputs, self.hidden_dim):
            own = channel.own_sources(steps)
            sources = torch.cat([channel.sources(steps), own[..., None]], dim=-1)
            memory = hearing_sequence(self, entering, steps.sizes, sources, noise)
        else:
            memory = self.recur(self.converse, torch.cat([entering, noise], dim=-1), steps, channel).utilities
        return AgentOutput(self.head(inputs, memory), memory)

    def draw_noise(self, inputs: Tensor) -> Tensor:
        """In training, so that every symbol keeps being tried."""
        return self.settings.symbol_noise * with_gumbel_noise(inputs.new_zeros(*inputs.shape[:2], self.n_symbols))
