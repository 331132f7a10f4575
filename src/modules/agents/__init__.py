"""Agent networks, chosen by the key `agent`."""

from collections.abc import Callable

from torch import nn

from ...config import Args
from .att_rnn_agent import AttentionAgent
from .base import Agent, AgentOutput
from .cacom_agent import CACOMAgent
from .expocomm_agent import ExpoCommAgent
from .macc_agent import MACCAgent
from .ndq_agent import NDQAgent
from .offline_agent import OfflineAgent
from .raven_agent import RavenAgent
from .rnn_agent import RNNAgent, n_rnn
from .role_agents import RocoAgent, RodeAgent
from .slim_agent import SLIMAgent
from .teamcomm_agent import TeamCommAgent
from .tgcnet_agent import TGCNetAgent

__all__ = ["REGISTRY", "Agent", "AgentOutput"]

REGISTRY: dict[str, Callable[[int, Args], nn.Module]] = {
    "rnn": RNNAgent,
    "n_rnn": n_rnn,
    "raven": RavenAgent,
    "offline": OfflineAgent,
    "att_rnn": AttentionAgent,
    "rode": RodeAgent,
    "roco": RocoAgent,
    "ndq": NDQAgent,
    "cacom": CACOMAgent,
    "expocomm": ExpoCommAgent,
    "teamcomm": TeamCommAgent,
    "tgcnet": TGCNetAgent,
    "slim": SLIMAgent,
    "macc": MACCAgent,
}
