"""PPO with a centralised value, for the SLIM stand-in. Whole episodes are replayed, so gradients reach the senders.

Shapes: R steps, N agents, A actions.
"""

import torch
from torch import Tensor

from ...components.action_selectors import log_policy
from ...components.episode_batch import Scheme
from ...components.logger import StatLogger
from ...components.running_moments import RunningMoments
from ...components.steps import Steps
from ...config import Args, Count, Fraction, NonNegative, Positive
from ...controllers import BasicController
from ...modules.layers.mlp import MLP
from ...modules.layers.tuned import use_kernels
from ..base import Learner, OnPolicySettings, Statistics
from ..td import chosen, lambda_returns


class PPOSettings(OnPolicySettings):
    gamma: Fraction
    gae_lambda: Fraction
    eps_clip: Positive
    critic_coef: NonNegative
    entropy_coef: NonNegative
    mini_epochs: Count
    n_minibatches: Count
    critic_hidden_dim: Count


def clipped_objective(ratios: Tensor, advantages: Tensor, clip: float) -> Tensor:
    """PPO's objective, from the `ratios` of the new policy's probabilities to the old one's."""
    return torch.minimum(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages)


class PPOLearner(Learner):
    """Makes several clipped steps on each batch of fresh episodes, with one critic for the team."""

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        super().__init__(mac, scheme, logger, args)
        self.settings = PPOSettings.read(args)
        width = self.settings.critic_hidden_dim
        self.networks["critic"] = self.critic = MLP(args.n_agents * args.obs_shape, width, width, 1)
        self.networks["return_moments"] = self.return_moments = RunningMoments()
        use_kernels(self.networks, mac.settings.use_kernels)
        self.optimisers["main"] = self.make_optimiser(self.networks.parameters())

    def judge(self, steps: Steps) -> tuple[Tensor, Tensor]:
        """The log-policies [R, N, A] and the values [R]."""
        logits = self.mac.agent.unroll(self.mac.replayed_inputs(steps), steps, self.mac.channel).utilities
        return log_policy(logits, steps.avail_actions), self.critic(steps.obs.flatten(1))[:, 0]

    def scaled_rewards(self, steps: Steps) -> Tensor:
        """Divided by the running deviation of the discounted sum of rewards so far."""
        sums = steps.reward.clone()
        for rows in list(steps.by_time())[1:]:
            sums[rows] += self.settings.gamma * sums[steps.previous[rows]]
        self.return_moments.update(sums[steps.is_transition])
        return self.return_moments.standardise(steps.reward, centre=False)

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        settings = self.settings
        with torch.no_grad():  # the policy has not changed since it played these episodes
            log_pi, values = self.judge(steps)
            targets = lambda_returns(self.scaled_rewards(steps), values, steps, settings.gamma, settings.gae_lambda)
            advantages = targets - values - steps.mean(targets - values)
            collected = chosen(log_pi, steps.actions), advantages / (steps.mean(advantages**2).sqrt() + 1e-8), targets
        for _ in range(settings.mini_epochs):
            for episodes in torch.randperm(steps.sizes[0]).chunk(settings.n_minibatches):
                some, rows = steps.select(episodes)
                terms = self.losses(some, *(column[rows] for column in collected))
                loss = terms["pg_loss"] + settings.critic_coef * terms["critic_loss"]
                grad_norm = self.descend(
                    loss := loss - settings.entropy_coef * terms["entropy"], self.optimisers["main"]
                )
        return lambda: {"loss": loss, "grad_norm": grad_norm, **terms}

    def losses(self, steps: Steps, old_log_pi: Tensor, advantages: Tensor, targets: Tensor) -> dict[str, Tensor]:
        log_pi, values = self.judge(steps)
        ratios = (chosen(log_pi, steps.actions) - old_log_pi).exp()
        return {
            "pg_loss": -steps.mean(clipped_objective(ratios, advantages[:, None], self.settings.eps_clip).mean(dim=1)),
            "critic_loss": steps.mean((values - targets).square()),
            "entropy": -steps.mean((log_pi.exp() * log_pi).sum(dim=-1).mean(dim=1)),
            "ratio_mean": steps.mean(ratios.mean(dim=1)),
        }
