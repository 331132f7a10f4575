"""Copies on the CPU of a team that learns on a GPU, which play its episodes."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn

from ..modules.agents.base import Agent
from .basic_controller import BasicController

OUR_PACKAGES = (__name__.partition(".")[0], "torch")


def agent_on_cpu(agent: Agent) -> Agent:
    """A copy that cannot be trained."""
    return deepcopy(agent, _on_cpu(agent.parameters(), agent.buffers())).cpu()


def controller_on_cpu(mac: BasicController) -> BasicController:
    """Likewise, with all the networks that the controller holds."""
    networks = _networks_of(mac)
    own_tensors = [part for part in vars(mac).values() if isinstance(part, Tensor)]
    player = deepcopy(mac, _on_cpu(networks.parameters(), [*networks.buffers(), *own_tensors]))
    player.to("cpu")
    return player


def is_all_ours(mac: BasicController) -> bool:
    """Whether the controller holds no user's code, which may name its device, or keep tensors as it plays."""
    parts = mac, mac.action_selector, *_networks_of(mac).modules()
    return all(type(part).__module__.partition(".")[0] in OUR_PACKAGES for part in parts)


def _networks_of(mac: BasicController) -> nn.Module:
    return nn.ModuleList(part for part in vars(mac).values() if isinstance(part, nn.Module))


def _on_cpu(parameters: Iterable[nn.Parameter], others: Iterable[Tensor]) -> dict[int, Any]:
    """The memo with which `deepcopy` leaves the GPU. The weights come over in one transfer."""
    weights = list(parameters)
    joined = torch.cat([weight.detach().flatten() for weight in weights]).cpu()
    parts = joined.split([weight.numel() for weight in weights])
    copies: dict[int, Any] = {id(tensor): tensor.cpu() for tensor in others}
    for weight, part in zip(weights, parts, strict=True):
        copies[id(weight)] = nn.Parameter(part.view(weight.shape), requires_grad=False)
    return copies
