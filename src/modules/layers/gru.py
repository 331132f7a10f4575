"""The recurrent layer of every agent."""

from collections.abc import Sequence
from math import prod

import torch
from torch import Tensor, nn

from ...kernels.layers.gru import ActingGRU, cell_weights, gru_sequence
from .tuned import Teams, Twin, runs_tuned, through_torch, unchanged


class GRU(nn.GRUCell):
    """A GRU cell over teams, which can also unroll whole episodes."""

    def step(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        """inputs [B, N, I] and hidden [B, N, H] to the next hidden [B, N, H]."""
        return self(inputs.flatten(0, 1), hidden.flatten(0, 1)).unflatten(0, inputs.shape[:2])

    def unroll(self, inputs: Tensor, sizes: Sequence[int]) -> Tensor:
        """The states [R, N, H] over packed inputs [R, N, I], from zero. `sizes` counts the rows of each step."""
        if is_tuned_gru(self):
            return gru_sequence(inputs, sizes, self)
        hidden = inputs.new_zeros(sizes[0], inputs.shape[1], self.hidden_size)
        if unchanged(self, GRU, "step", "forward"):
            return self._unroll_packed(inputs, sizes, hidden)
        states = []
        for step_inputs in inputs.split(list(sizes)):
            hidden = self.step(step_inputs, hidden[: len(step_inputs)])
            states.append(hidden)
        return torch.cat(states)

    def _unroll_packed(self, inputs: Tensor, sizes: Sequence[int], hidden: Tensor) -> Tensor:
        """All steps as the one operation that `nn.GRU` runs on a `PackedSequence`, whose order the rows have."""
        own = cell_weights(self)
        joined = torch.cat([weight.flatten() for weight in own])  # cuDNN wants them in one block of memory
        parts = joined.split([weight.numel() for weight in own])
        weights = [part.view_as(weight) for part, weight in zip(parts, own, strict=True)]
        rows_by_step = torch.tensor(sizes) * inputs.shape[1]
        states, _ = torch.gru(
            inputs.flatten(0, 1),
            rows_by_step,
            hidden.flatten(0, 1)[None],
            weights,
            has_biases=True,
            num_layers=1,
            dropout=0.0,
            train=torch.is_grad_enabled(),
            bidirectional=False,
        )
        return states.unflatten(0, inputs.shape[:2])

    def twin(self, teams: Teams) -> Twin:
        """It takes the inputs alone, and keeps the state itself."""
        if is_tuned_gru(self):
            return ActingGRU(self, prod(teams))
        hidden = self.weight_hh.new_zeros(*teams, self.hidden_size)

        def step(inputs: Tensor) -> Tensor:
            return hidden.copy_(self.step(inputs, hidden))

        return through_torch(step, teams)


def is_tuned_gru(layer: nn.Module) -> bool:
    """Whether a kernel may take the place of this layer's steps."""
    return unchanged(layer, GRU, "step", "forward") and runs_tuned(layer, layer.weight_hh, layer.hidden_size)
