"""The recurrent layer of every agent."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ...kernels.gru import gru_sequence
from .tuned import Tunable


class GRU(nn.GRUCell, Tunable):
    """A GRU cell over teams, which can also unroll whole episodes."""

    def step(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        """inputs [B, N, I] and hidden [B, N, H] to the next hidden [B, N, H]."""
        return self(inputs.flatten(0, 1), hidden.flatten(0, 1)).unflatten(0, inputs.shape[:2])

    def unroll(self, inputs: Tensor, sizes: Sequence[int]) -> Tensor:
        """The states [R, N, H] over packed inputs [R, N, I], from zero. `sizes` counts the rows of each step."""
        if self.runs_tuned(inputs, self.hidden_size):
            return gru_sequence(inputs, sizes, self)
        hidden = inputs.new_zeros(sizes[0], inputs.shape[1], self.hidden_size)
        states = []
        for step_inputs in inputs.split(list(sizes)):
            hidden = self.step(step_inputs, hidden[: len(step_inputs)])
            states.append(hidden)
        return torch.cat(states)
