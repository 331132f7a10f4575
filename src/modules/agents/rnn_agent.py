"""The recurrent backbone of QMIX and of RAVEN, under PyMARL's weight names."""

from torch import Tensor

from ...components.channel import Channel, Inbox
from ...components.steps import Steps
from ...config import Args, Count, Settings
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
        self.fc2 = Linear(self.hidden_dim, settings.n_actions)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        hidden = self.rnn.step(self.fc1.rectified(inputs), hidden)
        return AgentOutput(self.fc2(hidden), hidden)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        hidden = self.rnn.unroll(self.fc1.rectified(inputs), steps.sizes)
        return AgentOutput(self.fc2(hidden), hidden)
