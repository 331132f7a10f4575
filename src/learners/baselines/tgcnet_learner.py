"""TGCNet: the core, with a mixer that reads the observations and the agents' graph in place of the state."""

from torch import Tensor

from ...components.steps import Steps
from ...modules.agents import AgentOutput
from ...modules.agents.baselines.tgcnet_agent import TGCNetAgent
from ...modules.mixers.graph import GraphMixer
from ..q_learner import QLearner, QNetworks
from ..td import chosen


class TGCNetLearner(QLearner[QNetworks]):
    needs = (TGCNetAgent, "agent=tgcnet")
    own_mixer = GraphMixer

    def team_value(
        self, networks: QNetworks, output: AgentOutput, actions: Tensor, states: Tensor, steps: Steps
    ) -> Tensor:
        if not isinstance(networks.mixer, GraphMixer):
            return super().team_value(networks, output, actions, states, steps)
        return networks.mixer(chosen(output.utilities, actions), steps.obs, output.extras["graph"])[..., 0]
