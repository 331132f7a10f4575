"""The recurrent backbone of QMIX and of RAVEN, under PyMARL's weight names."""

from torch import Tensor, nn

from ...components.channel import Channel, Inbox, Message
from ...components.steps import Steps
from ...config import Args, Count, Positive, Settings
from ..layers.gru import GRU
from ..layers.mlp import Linear
from ..layers.tuned import Tunable
from .base import Agent, AgentOutput


class BackboneSettings(Settings):
    rnn_hidden_dim: Count
    n_actions: Count


class RNNAgent(Agent, Tunable):
    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = BackboneSettings.read(args)
        self.hidden_dim = settings.rnn_hidden_dim
        self.fc1 = Linear(input_shape, self.hidden_dim)
        self.rnn = GRU(self.hidden_dim, self.hidden_dim)
        self.fc2: nn.Module = Linear(self.hidden_dim, settings.n_actions)

    def perceive(self, inputs: Tensor) -> Tensor:
        """What the first layer reads."""
        return inputs

    def first_layers(self) -> list[Linear]:
        """Those that read the inputs."""
        return [self.fc1]

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        return self.fc2(hidden)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        hidden = self.rnn.step(self.fc1.rectified(self.perceive(inputs)), hidden)
        return AgentOutput(self.head(inputs, hidden), hidden)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        hidden = self.rnn.unroll(self.fc1.rectified(self.perceive(inputs)), steps.sizes)
        return AgentOutput(self.head(inputs, hidden), hidden)


class StateSharingAgent(RNNAgent):
    """A backbone whose state does not depend on messages, so whole episodes can talk at once. Write both halves."""

    def speak(self, hidden: Tensor) -> Message:
        raise NotImplementedError

    def listen(self, hidden: Tensor, message: Message, inbox: Inbox) -> AgentOutput:
        """The output, from the agent's state, what it says now and what it has been told."""
        raise NotImplementedError

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        hidden = self.rnn.step(self.fc1.rectified(inputs), hidden)
        return self.listen(hidden, self.speak(hidden), inbox)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        hidden = self.rnn.unroll(self.fc1.rectified(inputs), steps.sizes)
        return self.listen(hidden, message := self.speak(hidden), channel.deliver(message, steps))


class NormalisedAgent(RNNAgent):
    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        self.layer_norm = nn.LayerNorm(self.hidden_dim)

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        return self.fc2(self.layer_norm(hidden))


class PyMARL2Options(Settings):
    use_layer_norm: bool = False
    use_orthogonal: bool = False
    gain: Positive = 0.01


def n_rnn(input_shape: int, args: Args) -> RNNAgent:
    """The backbone with PyMARL2's two options."""
    options = PyMARL2Options.read(args)
    agent = (NormalisedAgent if options.use_layer_norm else RNNAgent)(input_shape, args)
    for layer, gain in ((agent.fc1, 1.0), (agent.fc2, options.gain)) if options.use_orthogonal else ():
        weight, bias = layer.parameters()
        nn.init.orthogonal_(weight, gain)
        nn.init.zeros_(bias)
    return agent
