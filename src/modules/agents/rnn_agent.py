"""The recurrent backbone of QMIX and of RAVEN, under PyMARL's weight names."""

from collections.abc import Callable

from numpy import ndarray
from torch import Tensor, nn

from ...components.channel import Channel, Inbox
from ...components.steps import Steps
from ...config import Args, Count, Positive, Settings
from ..layers.gru import GRU, is_tuned_gru
from ..layers.mlp import Linear, dense_twin, tuned_chain, worth_tuning
from ..layers.tuned import Teams, through_torch, unchanged
from .base import ActingTwin, Agent, AgentOutput


class BackboneSettings(Settings):
    rnn_hidden_dim: Count
    n_actions: Count


class RNNAgent(Agent):
    """A silent agent: a linear layer, a GRU, and a linear layer that gives the utilities."""

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = BackboneSettings.read(args)
        self.hidden_dim = settings.rnn_hidden_dim
        self.fc1 = Linear(input_shape, self.hidden_dim)
        self.rnn = GRU(self.hidden_dim, self.hidden_dim)
        self.fc2: nn.Module = Linear(self.hidden_dim, settings.n_actions)

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        return self.fc2(hidden)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        hidden = self.rnn.step(self.fc1.rectified(inputs), hidden)
        return AgentOutput(self.head(inputs, hidden), hidden)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        hidden = self.rnn.unroll(self.fc1.rectified(inputs), steps.sizes)
        return AgentOutput(self.head(inputs, hidden), hidden)

    def twin(self, teams: Teams, channel: Channel) -> ActingTwin | None:
        if not (self.is_silent and is_tuned_gru(self.rnn)):
            return None
        backbone = self.backbone_twin(teams)
        return lambda inputs, heard: (backbone(inputs)[0], None)

    def backbone_twin(self, teams: Teams) -> Callable[[ndarray], tuple[ndarray, ndarray]]:
        """From the inputs to the head's utilities and the states."""
        fc1, rnn, fc2 = self.fc1.rectified_twin(teams), self.rnn.twin(teams), dense_twin(self.fc2, teams)
        own_head = None if unchanged(self, RNNAgent, "head") else through_torch(self.head, teams)

        def twin(inputs: ndarray) -> tuple[ndarray, ndarray]:
            hidden = rnn(fc1(inputs))
            return (own_head(inputs, hidden) if own_head else fc2(hidden)), hidden

        return twin

    def first_layers(self) -> list[Linear]:
        return [self.fc1]

    def replays_alike(self, inputs: Tensor) -> bool:
        """The tuned layers do, and torch's products do not."""
        layers_are_tuned = is_tuned_gru(self.rnn) and all(map(tuned_chain, (self.fc1, self.fc2)))
        return layers_are_tuned and worth_tuning(self, inputs)


class NormalisedAgent(RNNAgent):
    """The same, with a LayerNorm before the last layer."""

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        self.layer_norm = nn.LayerNorm(self.hidden_dim)

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        return self.fc2(self.layer_norm(hidden))

    def first_layers(self) -> list[Linear]:
        return [self.fc1]


class PyMARL2Options(Settings):
    use_layer_norm: bool = False
    use_orthogonal: bool = False
    gain: Positive = 0.01


def n_rnn(input_shape: int, args: Args) -> RNNAgent:
    """The backbone with PyMARL2's two options."""
    options = PyMARL2Options.read(args)
    agent = (NormalisedAgent if options.use_layer_norm else RNNAgent)(input_shape, args)
    if options.use_orthogonal:
        for layer, gain in ((agent.fc1, 1.0), (agent.fc2, options.gain)):
            weight, bias = layer.parameters()
            nn.init.orthogonal_(weight, gain)
            nn.init.zeros_(bias)
    return agent
