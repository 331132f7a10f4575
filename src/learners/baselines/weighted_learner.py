"""OW-QMIX and CW-QMIX (Rashid et al., NeurIPS 2020): QMIX fitted, with weights, to an unconstrained estimate Q*."""

from types import SimpleNamespace

import torch
from torch import Tensor, nn

from ...components.action_selectors import greedy
from ...components.steps import Steps
from ...config import Args, Count, Fraction, NonNegative, Settings
from ...modules.agents import AgentOutput
from ...modules.agents.rnn_agent import RNNAgent
from ...modules.mixers.central import CentralMixer
from ..q_learner import QLearner, QNetworks, Replayed
from ..td import chosen, td_loss


class WeightedSettings(Settings):
    hysteretic_qmix: bool  # True is OW, False is CW
    w: Fraction
    qmix_loss: NonNegative
    central_loss: NonNegative
    central_rnn_hidden_dim: Count


def optimistic_weights(team_values: Tensor, targets: Tensor, alpha: float) -> Tensor:
    """OW-QMIX's weights: 1 where the mixed value is below its target, and `alpha` elsewhere."""
    return torch.where(team_values < targets, 1.0, alpha)


def central_weights(targets: Tensor, best_values: Tensor, is_greedy: Tensor, alpha: float) -> Tensor:
    """is_greedy: [R, N] bool. The others are [R], with `best_values` the target Q* of the greedy joint action."""
    return torch.where((targets > best_values) | is_greedy.all(dim=-1), 1.0, alpha)


class WeightedNetworks(QNetworks):
    central_agent: RNNAgent
    central_mixer: CentralMixer


class WeightedLearner(QLearner[WeightedNetworks]):
    """Trains QMIX with a weighted loss, beside the central networks that give its targets."""

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        self.weighted = WeightedSettings.read(args)
        central_args = SimpleNamespace(**vars(args) | {"rnn_hidden_dim": self.weighted.central_rnn_hidden_dim})
        central = {"central_agent": RNNAgent(self.mac.input_shape, central_args), "central_mixer": CentralMixer(args)}
        return super().build_networks(args) | central

    def unroll(self, networks: WeightedNetworks, inputs: Tensor, steps: Steps) -> AgentOutput:
        """Of the target networks, only the central ones count."""
        agent = networks.central_agent if networks is self.target else networks.agent
        return agent.unroll(inputs, steps, self.mac.channel)

    def bootstrap(self, live: AgentOutput, target: AgentOutput, states: Tensor, steps: Steps) -> Tensor:
        best = greedy(live.utilities, steps.avail_actions)
        return self.target.central_mixer(chosen(target.utilities, best), states)[..., 0]

    def central_values(self, replayed: Replayed) -> Tensor:
        """Q* [R] of the replayed actions."""
        utilities = self.live.central_agent.unroll(replayed.inputs, replayed.steps, self.mac.channel).utilities
        return self.live.central_mixer(chosen(utilities, replayed.steps.actions), replayed.states)[..., 0]

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        steps, targets, own = replayed.steps, replayed.targets, self.weighted
        if own.hysteretic_qmix:
            weights = optimistic_weights(replayed.team_values, targets, own.w)
        else:
            is_greedy = greedy(replayed.live.utilities, steps.avail_actions) == steps.actions
            weights = central_weights(targets, replayed.next_values, is_greedy, own.w)
        weighted = steps.mean(weights * (replayed.team_values - targets).square())
        central = self.settings.td_loss_weight * td_loss(self.central_values(replayed), targets, steps)
        terms = {"qmix_loss": weighted, "central_loss": central, "w_to_use": steps.mean(weights)}
        return own.qmix_loss * weighted + own.central_loss * central, terms
