"""TGCNet: the core, with a mixer that reads the observations and the agents' graph in place of the state."""

from torch import Tensor

from ...components.steps import Steps
from ...modules.agents import AgentOutput
from ...modules.agents.baselines.tgcnet_agent import TGCNetAgent
from ...modules.mixers.graph import GraphMixer
from ..q_learner import QLearner, QNetworks
from ..td import chosen


class TGCNetLearner(QLearner[QNetworks]):
    """Q-learning that gives the graph mixer the observations and the agents' chosen edges."""

    needs = (TGCNetAgent, "agent=tgcnet")
    own_mixer = GraphMixer

    def team_value(
        self, networks: QNetworks, output: AgentOutput, actions: Tensor, states: Tensor, steps: Steps
    ) -> Tensor:
        if not isinstance(networks.mixer, GraphMixer):
            return super().team_value(networks, output, actions, states, steps)
        if networks.agent.silenced:
            graph = states.new_zeros(len(steps), self.mac.n_agents, self.mac.n_agents)
        else:
            graph = output.extras["graph"]
        return networks.mixer(chosen(output.utilities, actions), steps.obs, graph)[..., 0]
