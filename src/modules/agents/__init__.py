"""Agent networks, chosen by the key `agent`."""

from collections.abc import Callable

from torch import nn

from ...config import Args
from .base import Agent, AgentOutput
from .offline_agent import OfflineAgent
from .raven_agent import RavenAgent
from .rnn_agent import RNNAgent

__all__ = ["REGISTRY", "Agent", "AgentOutput"]

REGISTRY: dict[str, Callable[[int, Args], nn.Module]] = {
    "rnn": RNNAgent,
    "raven": RavenAgent,
    "offline": OfflineAgent,
}
