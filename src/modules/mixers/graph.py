"""TGCNet's mixer: QMIX on a state that graph convolutions build from the observations.

Shapes: R steps, N agents, O observation features.
"""

from types import SimpleNamespace

import torch
from torch import Tensor, nn

from ...config import Args
from ..layers.mlp import Linear
from .base import SpecialMixer
from .qmix import QMixer

WIDTH, DEPTH = 32, 3


class GraphMixer(SpecialMixer):
    """Builds a state from the observations along the agents' graph, and mixes by that as QMIX does."""

    own_learner = "tgcnet_learner"

    def __init__(self, args: Args) -> None:
        super().__init__()
        self.convolutions = nn.ModuleList(Linear(WIDTH if layer else args.obs_shape, WIDTH) for layer in range(DEPTH))
        self.score, self.read_out = Linear(DEPTH * WIDTH, 1), Linear(2 * DEPTH * WIDTH, args.obs_shape)
        self.qmix = QMixer(SimpleNamespace(**vars(args) | {"state_shape": args.obs_shape}))

    def coarsen(self, obs: Tensor, graph: Tensor) -> Tensor:
        """ŝ [R, O], from obs [R, N, O] and G [R, receiver, sender]."""
        graph = graph + torch.eye(graph.shape[-1], device=graph.device)
        scales = graph.sum(dim=-1).rsqrt()
        graph, layers = scales[..., None] * graph * scales[:, None], [obs]
        for convolution in self.convolutions:
            layers.append((graph @ convolution(layers[-1])).relu())
        nodes = torch.cat(layers[1:], dim=-1)
        nodes = nodes * (graph @ self.score(nodes)).tanh()
        return self.read_out.rectified(torch.cat([nodes.mean(dim=1), nodes.amax(dim=1)], dim=-1))

    def forward(self, utilities: Tensor, obs: Tensor, graph: Tensor) -> Tensor:
        return self.qmix(utilities, self.coarsen(obs, graph))
