"""The common case of `QLearner` with no autograd: the plain recurrent agent under QMIX's mixer, on a CPU.

It calls the same kernels as autograd would and gives the same bits, without the bookkeeping that small networks feel.
Shapes: R replayed steps, N agents, I input features, S state features, A actions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from numpy import ndarray
from torch import Tensor, nn

from ..components.steps import Steps
from ..kernels.blocks.tensors import Backward, array
from ..kernels.layers.gru import cell_weights
from ..kernels.methods.q_update import agent_pass, mixer_pass
from ..modules.agents.rnn_agent import RNNAgent
from ..modules.layers.gru import is_tuned_gru
from ..modules.layers.mlp import Linear, tuned_chain
from ..modules.layers.tuned import runs_tuned, unchanged
from ..modules.mixers.qmix import QMixer


class TunedNetworks(NamedTuple):
    """The live or the target networks, as the kernels take them."""

    agent: list[Tensor]
    mixer: list[Tensor]
    depths: list[int]  # of the mixer's hypernetworks

    @classmethod
    def of(cls, agent: nn.Module, mixer: nn.Module) -> "TunedNetworks | None":
        """None unless they compute just what the kernels do."""
        if not (unchanged(agent, RNNAgent, "unroll", "head") and unchanged(mixer, QMixer, "weights", "mix", "forward")):
            return None
        hypernetworks = [tuned_chain(network) for network in mixer.hypernetworks()]
        first, last = tuned_chain(agent.fc1), tuned_chain(agent.fc2)
        if not (first and last and all(hypernetworks) and unchanged(agent.fc1, Linear, "rectified")):
            return None
        mixing_width = hypernetworks[1][-1].out_features
        if not (is_tuned_gru(agent.rnn) and runs_tuned(mixer, agent.fc1.weight, mixing_width)):
            return None
        of_agent = [*_weights(first), *cell_weights(agent.rnn), *_weights(last)]
        of_mixer = [weight for chain in hypernetworks for weight in _weights(chain)]
        weights = [*of_agent, *of_mixer]
        if len({weight for weight in weights if weight.is_leaf}) < len(weights):  # tied, or computed from others
            return None
        return cls(of_agent, of_mixer, [len(chain) for chain in hypernetworks])

    def utilities(self, inputs: Tensor, steps: Steps, learns: bool = False) -> tuple[Tensor, Backward]:
        """[R, N, A] from the `inputs` [R, N, I], and the function that gives the agent's gradients."""
        utilities, backward = agent_pass(array(inputs), _arrays(self.agent), steps.sizes, learns)
        return torch.from_numpy(utilities), backward

    def team_values(self, utilities: Tensor, actions: Tensor, states: Tensor) -> tuple[Tensor, Backward]:
        """[R], and the function that gives the gradients of the `utilities` and then the mixer's."""
        values, backward = mixer_pass(array(utilities), array(actions), array(states), _arrays(self.mixer), self.depths)
        return torch.from_numpy(values), backward


def _weights(chain: Sequence[Linear]) -> list[Tensor]:
    return [weight for layer in chain for weight in (layer.weight, layer.bias)]


def _arrays(tensors: Sequence[Tensor]) -> list[ndarray]:
    return [array(tensor) for tensor in tensors]
