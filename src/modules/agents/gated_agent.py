"""The agents of `raven_relay` and its control: what they remember gates what they see. H is the state's width."""

import torch
from torch import Tensor

from ...config import Args
from ...kernels.gating import gated
from ..layers.mlp import Linear
from .relay_agent import FIRST_LOUDNESS, DeepHeadAgent, RelayAgent


class GatedAgent(DeepHeadAgent):
    """The head reads the inputs itself, so that news can pick out one of the many things in sight."""

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        self.sight = Linear(input_shape, self.hidden_dim)
        self.gates, self.shifts = (Linear(self.hidden_dim, self.hidden_dim) for _ in range(2))
        self.fc2 = Linear(self.hidden_dim, args.n_actions)

    def first_layers(self) -> list[Linear]:
        return [self.fc1, self.sight]

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        sight, gates, shifts = self.sight(inputs), self.gates(hidden), self.shifts(hidden)
        if self.runs_tuned(hidden, self.hidden_dim):
            return self.fc2(gated(sight, gates, shifts))
        return self.fc2((sight * (1 + gates) + shifts).relu())


class GatedRelayAgent(RelayAgent, GatedAgent):
    """In this order, so that a seed gives the control's backbone."""

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        n_slots = len(self.by_slot) - 1
        with torch.no_grad():  # one sender starts as loud as the inputs, and a crowd does not drown them
            self.from_anyone.div_(FIRST_LOUDNESS * n_slots**0.5)
            self.by_slot[:-1].div_(n_slots)
            self.by_slot.div_(FIRST_LOUDNESS)
