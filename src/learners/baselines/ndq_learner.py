"""NDQ's losses: messages should predict the receiver's action, and stay near the prior."""

from math import log, pi

from torch import Tensor, nn

from ...components.action_selectors import greedy
from ...config import Args, NonNegative, Settings
from ...modules.agents.baselines.ndq_agent import NDQAgent
from ...modules.layers.mlp import MLP
from ..q_learner import QLearner, QNetworks, Replayed
from ..td import chosen


class NDQSettings(Settings):
    c_beta: NonNegative
    comm_beta: NonNegative
    comm_entropy_beta: NonNegative


class NDQNetworks(QNetworks):
    agent: NDQAgent
    predictor: MLP


class NDQLearner(QLearner[NDQNetworks]):
    """Q-learning, with NDQ's losses on the messages."""

    needs = (NDQAgent, "agent=ndq")

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        self.ndq = NDQSettings.read(args)
        agent = self.live.agent
        width = 4 * agent.inbox_width
        return super().build_networks(args) | {"predictor": MLP(agent.fc1.in_features, width, width, args.n_actions)}

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        if self.mac.agent.silenced:
            return loss, terms
        steps, extras, edges = replayed.steps, replayed.live.extras, self.mac.channel.adjacency()
        labels = greedy(replayed.target.utilities, steps.avail_actions)
        likelihoods = chosen(self.live.predictor(extras["informed"]).softmax(dim=-1), labels)
        means, samples = extras["means"][:, edges].flatten(1), extras["samples"][:, edges].flatten(1)
        terms["loss_expressiveness"] = -steps.mean((likelihoods + 1e-6).log().sum(dim=-1))
        terms["loss_kl"] = steps.mean(means.square().sum(dim=-1) / 2)
        terms["loss_entropy"] = steps.mean((samples.square() + log(2 * pi)).sum(dim=-1) / 2)
        compactness = self.ndq.comm_beta * terms["loss_kl"] + self.ndq.comm_entropy_beta * terms["loss_entropy"]
        return loss + self.ndq.c_beta * (terms["loss_expressiveness"] + compactness), terms
