"""IPPO and MAPPO as EPyMARL trains them, and IPPO as PyMARL2 does. Shapes: R steps, N agents, A actions.

Both bootstrap from the state that an episode ended in, even if it ended for good, so they replay that state too.
"""

from copy import deepcopy
from types import SimpleNamespace
from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from ...components.action_selectors import log_policy
from ...components.episode_batch import Scheme
from ...components.logger import StatLogger
from ...components.running_moments import RunningMoments
from ...components.steps import Steps
from ...config import Args, Count, Fraction, NonNegative, Positive, Settings
from ...controllers import BasicController, RecordingController
from ...modules.layers.mlp import MLP
from ...modules.layers.tuned import use_kernels
from ..base import Learner, OnPolicySettings, Statistics
from ..targets import TargetSettings, follow
from ..td import chosen, lambda_returns
from .ppo_learner import clipped_objective


class ClipSettings(Settings):
    action_selector: Literal["multinomial"]
    gamma: Fraction
    eps_clip: Positive
    entropy_coef: NonNegative


class NStepSettings(ClipSettings, TargetSettings, OnPolicySettings):
    critic_type: Literal["ac_critic", "cv_critic", "ac_critic_ns", "cv_critic_ns"]
    obs_individual_obs: bool
    add_value_last_step: bool
    q_nstep: Count
    epochs: Count


class GAESettings(ClipSettings):
    gae_lambda: Fraction
    critic_coef: NonNegative
    mini_epochs: Count
    use_value_norm: bool
    epsilon_start: Annotated[float, Field(le=0)]  # exploring on top of the policy is not implemented


def log_policies(mac: BasicController, inputs: Tensor, steps: Steps) -> Tensor:
    """The agents' log-probabilities [R, N, A] over their legal actions."""
    return log_policy(mac.agent.unroll(inputs, steps, mac.channel).utilities, steps.avail_actions)


def policy_terms(log_pi: Tensor, old: Tensor, advantages: Tensor, steps: Steps, clip: float) -> tuple[Tensor, Tensor]:
    """The clipped loss and the entropy. `old` is the log-probability [R, N] that each action had when it was taken."""
    objective = clipped_objective((chosen(log_pi, steps.actions) - old).exp(), advantages, clip)
    return -steps.mean(objective.mean(dim=1)), -steps.mean((log_pi.exp() * log_pi).sum(dim=-1).mean(dim=1))


def n_step_returns(rewards: Tensor, values: Tensor, steps: Steps, gamma: float, n: int) -> Tensor:
    """Σ γ^k r over n steps or to the episode's end, and the value [R, N] of the row reached."""
    rows, returns, discounts = torch.arange(len(steps), device=rewards.device), rewards * 0, torch.ones_like(rewards)
    for _ in range(min(n, len(steps.sizes))):
        goes_on = steps.is_transition[rows]
        returns = returns + goes_on * discounts * rewards[rows]
        rows, discounts = steps.next[rows], torch.where(goes_on, gamma * discounts, discounts)
    return returns[:, None] + discounts[:, None] * values[rows]


class NStepPPOLearner(Learner):
    """EPyMARL's: a feed-forward critic with a target copy and its own optimiser, stepped before the actor."""

    reads_final_states = True

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        super().__init__(mac, scheme, logger, args)
        self.settings = settings = NStepSettings.read(args)
        self.central, self.shared = settings.critic_type[:2] == "cv", not settings.critic_type.endswith("_ns")
        n_inputs = args.n_agents * self.shared + (args.state_shape if self.central else args.obs_shape)
        n_inputs += self.central * settings.obs_individual_obs * args.obs_shape * (args.n_agents if self.shared else 1)
        n_inputs += self.central * args.obs_last_action * args.n_agents * args.n_actions
        widths = n_inputs, args.rnn_hidden_dim, args.rnn_hidden_dim, 1
        self.critic = nn.ModuleList(MLP(*widths) for _ in range(1 if self.shared else args.n_agents))
        self.target, self.reward_moments = deepcopy(self.critic).requires_grad_(False), RunningMoments()
        self.networks.update({"critic": self.critic, "target": self.target, "reward_moments": self.reward_moments})
        use_kernels(self.networks, mac.settings.use_kernels)
        self.optimisers["main"] = self.make_optimiser(mac.parameters())
        self.optimisers["critic"] = self.make_optimiser(self.critic.parameters())
        self.counters["target_copied_at"] = 0

    def critic_inputs(self, steps: Steps) -> Tensor:
        """[R, N, ·]"""
        n_agents, own = self.mac.n_agents, self.mac.settings
        parts = [steps.state[:, None] if self.central else steps.obs]
        if self.central and self.settings.obs_individual_obs:
            parts.append(steps.obs.flatten(1)[:, None] if self.shared else steps.obs)
        if self.central and own.obs_last_action:
            last_actions = nn.functional.one_hot(steps.actions[steps.previous], own.n_actions).flatten(1)
            parts.append((last_actions * (steps.time > 0)[:, None])[:, None].to(steps.obs.dtype))
        if self.shared:
            parts.append(torch.eye(n_agents, device=steps.obs.device))
        return torch.cat([part.expand(len(steps), n_agents, -1) for part in parts], dim=-1)

    def values(self, critics: nn.ModuleList, inputs: Tensor) -> Tensor:
        """[R, N]"""
        parts = inputs.chunk(len(critics), dim=1)
        return torch.cat([critic(own)[..., 0] for critic, own in zip(critics, parts, strict=True)], dim=1)

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        settings, inputs, judged = self.settings, self.mac.replayed_inputs(steps), self.critic_inputs(steps)
        settings.take_in_rewards(self.reward_moments, steps)
        with torch.no_grad():
            counts = steps.is_transition | (settings.add_value_last_step & (steps.time == len(steps.sizes) - 1))
            ahead, rewards = (
                self.values(self.target, judged) * counts[:, None],
                settings.scaled(steps.reward, self.reward_moments),
            )
            targets = n_step_returns(rewards, ahead, steps, settings.gamma, settings.q_nstep)
        for epoch in range(settings.epochs):
            errors = targets - self.values(self.critic, judged)
            critic_loss = steps.mean(errors.square().mean(dim=1))
            critic_norm = self.descend(critic_loss, self.optimisers["critic"])
            log_pi = log_policies(self.mac, inputs, steps)
            if epoch == 0:  # the policy has not changed since it played these episodes
                old = chosen(log_pi.detach(), steps.actions)
            clipped, entropy = policy_terms(log_pi, old, errors.detach(), steps, settings.eps_clip)
            agent_norm = self.descend(loss := clipped - settings.entropy_coef * entropy, self.optimisers["main"])
        follow(self.target, self.critic, settings.target_share(self.counters, episode_num))
        norms = {"agent_grad_norm": agent_norm, "critic_grad_norm": critic_norm}
        return lambda: {"loss": loss, "pg_loss": loss, "critic_loss": critic_loss, "entropy": entropy, **norms}


class GAEPPOLearner(Learner):
    """PyMARL2's: a recurrent critic of the agent's own kind, clipped values, and the last few batches of episodes."""

    needs, reads_final_states = (RecordingController, "mac=recording_mac"), True

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        super().__init__(mac, scheme, logger, args)
        self.settings = GAESettings.read(args)
        self.critic = mac.build_agent(SimpleNamespace(**vars(args) | {"n_actions": 1}))
        self.return_moments = RunningMoments()
        self.return_moments.variance.zero_()
        self.networks.update({"critic": self.critic, "return_moments": self.return_moments})
        use_kernels(self.networks, mac.settings.use_kernels)
        self.optimisers["main"] = self.make_optimiser(self.networks.parameters())

    def value_scale(self) -> tuple[float, float]:
        moments = self.return_moments
        return (
            (float(moments.mean), max(float(moments.variance), 0.01) ** 0.5) if self.settings.use_value_norm else (0, 1)
        )

    def advantages_and_targets(self, old_values: Tensor, steps: Steps) -> tuple[Tensor, Tensor]:
        """Both standardised, [R, N] each."""
        settings, (mean, deviation) = self.settings, self.value_scale()
        values = old_values * deviation + mean
        # Where its padding follows an episode, that cancels a share λ of the final state's value.
        padded = ~steps.is_transition & (steps.time < len(steps.sizes) - 1)
        ahead = values.T * (1 - settings.gae_lambda * padded)
        returns = lambda_returns(steps.reward, ahead, steps, settings.gamma, settings.gae_lambda).T
        self.return_moments.update(returns[steps.is_transition].flatten())
        (mean, deviation), gains = self.value_scale(), (returns - values)[steps.is_transition]
        return (returns - values - gains.mean()) / (gains.std().nan_to_num() + 1e-6), (returns - mean) / deviation

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        settings, inputs = self.settings, self.mac.replayed_inputs(steps)
        old = chosen(log_policy(steps["logits"], steps.avail_actions), steps.actions)
        for epoch in range(settings.mini_epochs):
            values = self.critic.unroll(inputs, steps, self.mac.channel).utilities[..., 0]
            if epoch == 0:
                advantages, targets = self.advantages_and_targets(old_values := values.detach(), steps)
            held = old_values + (values - old_values).clamp(-settings.eps_clip, settings.eps_clip)
            critic_loss = steps.mean(torch.maximum((values - targets) ** 2, (held - targets) ** 2).mean(dim=1)) / 2
            pg_loss, entropy = policy_terms(
                log_policies(self.mac, inputs, steps), old, advantages, steps, settings.eps_clip
            )
            bonus = settings.entropy_coef * entropy / entropy.detach().clamp(min=1e-8)
            grad_norm = self.descend(
                loss := pg_loss + settings.critic_coef * critic_loss - bonus, self.optimisers["main"]
            )
        terms = {"pg_loss": pg_loss, "critic_loss": critic_loss, "entropy": entropy}
        return lambda: {"loss": loss, "grad_norm": grad_norm, **terms}
