"""TeamComm's information bottleneck, on the core."""

from torch import Tensor, nn

from ...config import Args, NonNegative, Settings
from ...modules.agents.baselines.teamcomm_agent import TeamCommAgent
from ..q_learner import QLearner, Replayed


class TeamCommSettings(Settings):
    kl_weight: NonNegative


class TeamCommLearner(QLearner):
    """Q-learning, with a loss that limits the information in what the agents hear."""

    needs = (TeamCommAgent, "agent=teamcomm")

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        self.teamcomm = TeamCommSettings.read(args)
        return super().build_networks(args)

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        if self.mac.agent.silenced:
            return loss, terms
        terms["loss_kl"] = replayed.steps.mean(replayed.live.extras["divergence"].mean(dim=1))
        return loss + self.teamcomm.kl_weight * terms["loss_kl"], terms
