"""Soft-QMIX (Chen et al., 2024): maximum-entropy targets on order-preserving maps of the utilities."""

import torch
from torch import Tensor, nn

from ...components.action_selectors import log_policy, sample
from ...components.steps import Steps
from ...config import Args
from ...controllers.soft_controller import SoftController
from ...modules.agents import AgentOutput
from ...modules.layers.soft_maps import SoftMaps
from ..q_learner import QLearner, QNetworks, Replayed
from ..td import chosen, lambda_returns


def error_weights(fit_errors: Tensor, td_errors: Tensor) -> Tensor:
    """ω: a half where η > 0 and δ < 0 are both true or both false."""
    return torch.where((fit_errors > 0) == (td_errors < 0), 0.5, 1.0)


class SoftNetworks(QNetworks):
    maps: SoftMaps


class SoftLearner(QLearner[SoftNetworks]):
    """Q-learning whose targets also pay for the entropy of the policy."""

    mac: SoftController
    needs = (SoftController, "mac=soft_mac")

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        return super().build_networks(args) | {"maps": self.mac.maps}

    def unroll(self, networks: SoftNetworks, inputs: Tensor, steps: Steps) -> AgentOutput:
        """With Q̂ = g(Q) as the utilities."""
        output = super().unroll(networks, inputs, steps)
        return output._replace(utilities=networks.maps.g(output.utilities, steps.state))

    def returns(self, live: AgentOutput, target: AgentOutput, states: Tensor, steps: Steps) -> tuple[Tensor, Tensor]:
        """Fresh actions from the live policy give the next value, and the next step's entropy joins the reward."""
        maps, gamma = self.mac.maps, self.settings.gamma
        logits = maps.logits(live.utilities, steps.state)
        actions = sample(logits, steps.avail_actions)
        bonus = -maps.temperature * chosen(log_policy(logits, steps.avail_actions), actions).sum(dim=-1)
        values = self.team_value(self.target, target, actions, states, steps)
        rewards = self.rewards(steps) + gamma * ~steps.terminated * bonus[steps.next]
        return values, lambda_returns(rewards, values, steps, gamma, self.settings.td_lambda)

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        steps, half = replayed.steps, self.settings.td_loss_weight
        mapped = self.mac.maps.f(replayed.live.utilities.detach(), steps.state)
        td_errors = replayed.team_values - replayed.targets
        fit_errors = replayed.team_values.detach() - chosen(mapped, steps.actions).sum(dim=-1)
        weights, log_pi = (
            error_weights(fit_errors, td_errors),
            log_policy(mapped.detach() / self.mac.maps.temperature, steps.avail_actions),
        )
        terms = {
            "loss_td": half * steps.mean(td_errors.square()),
            "loss_wtd": half * steps.mean(weights * td_errors.square()) / steps.mean(weights),
            "loss_beta": half * steps.mean(fit_errors.square()),
            "err_mask": steps.mean(weights),
            "entropy": -steps.mean((log_pi.exp() * log_pi).sum(dim=(1, 2))),
        }
        return terms["loss_wtd"] + terms["loss_beta"], terms
