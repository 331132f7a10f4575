"""Agent networks, chosen by the key `agent`."""

from collections.abc import Callable

from torch import nn

from ...config import Args
from .base import Agent, AgentOutput
from .baselines.att_rnn_agent import AttentionAgent
from .baselines.cacom_agent import CACOMAgent
from .baselines.expocomm_agent import ExpoCommAgent
from .baselines.macc_agent import MACCAgent
from .baselines.ndq_agent import NDQAgent
from .baselines.role_agents import RocoAgent, RodeAgent
from .baselines.slim_agent import SLIMAgent
from .baselines.teamcomm_agent import TeamCommAgent
from .baselines.tgcnet_agent import TGCNetAgent
from .offline_agent import OfflineAgent
from .raven_agent import RavenAgent
from .relay_agent import RelayAgent
from .rnn_agent import RNNAgent, n_rnn

__all__ = ["REGISTRY", "Agent", "AgentOutput"]

REGISTRY: dict[str, Callable[[int, Args], nn.Module]] = {
    "rnn": RNNAgent,
    "n_rnn": n_rnn,
    "raven": RavenAgent,
    "relay": RelayAgent,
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
