"""The relay and its control for battles: they see units as sets, and score each target by its own features."""

from torch import Tensor

from ...config import Args
from ..layers.mlp import MLP, Linear
from ..layers.unit_sets import Aim
from .relay_agent import DeepHeadAgent, RelayAgent


class AimingAgent(DeepHeadAgent):
    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        self.aim = Aim(input_shape, args)
        self.fc1 = Linear(self.aim.n_features, self.hidden_dim)
        self.fc2 = MLP(self.hidden_dim, self.hidden_dim, self.aim.n_outputs)

    def perceive(self, inputs: Tensor) -> Tensor:
        return self.aim.features(inputs)

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        return self.aim.utilities(inputs, self.fc2(hidden))


class AimingRelayAgent(RelayAgent, AimingAgent):
    """In this order, so that a seed gives the control's backbone."""
