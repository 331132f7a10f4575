"""MACC (Vanneste et al., 2021): a replayed central critic, and counterfactual policy gradients on fresh episodes.

Shapes: R steps, N agents, O observation features, A actions, K symbols.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Literal, cast

import torch
from torch import Tensor, nn

from ...components.action_selectors import log_policy, sample
from ...components.channel import Message
from ...components.episode_batch import Scheme
from ...components.logger import StatLogger
from ...components.rows import RowReplay, Rows
from ...components.steps import Steps
from ...config import Args, Count, CountOrZero, Fraction, NonNegative, Positive
from ...controllers import BasicController
from ...modules.agents.baselines.macc_agent import MACCAgent
from ...modules.layers.mlp import MLP
from ...modules.layers.tuned import use_kernels
from ..base import Learner, OnPolicySettings, Statistics
from ..td import chosen
from .counterfactuals import advantages, expected_values, own_action_values, social_loss


class MACCSettings(OnPolicySettings):
    gamma: Fraction
    critic_lr: Positive
    message_lr: Positive
    critic_widths: list[Count]
    critic_l1: NonNegative
    critic_tau: Fraction
    critic_buffer_size: Count  # steps
    critic_batch_size: Count
    critic_updates: Count
    policy_warm_up: CountOrZero  # iterations
    action_entropy_coef: NonNegative
    message_entropy_coef: NonNegative
    social_weight: NonNegative
    message_credit: Literal["next_step", "same_step"]
    obs_last_action: Literal[False]
    obs_agent_id: Literal[False]


class JointCritic(nn.Module):
    def __init__(self, args: Args, widths: list[int]) -> None:
        super().__init__()
        self.n_actions, self.network = (
            args.n_actions,
            MLP(args.n_agents * (args.obs_shape + args.n_actions), *widths, 1),
        )

    def forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        one_hots = nn.functional.one_hot(actions, self.n_actions).flatten(-2)
        return self.network(torch.cat([obs.flatten(1).expand(*actions.shape[:-1], -1), one_hots], dim=-1))[..., 0]


class MACCLearner(Learner):
    needs = (MACCAgent, "agent=macc")

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        super().__init__(mac, scheme, logger, args)
        self.settings = settings = MACCSettings.read(args)
        self.agent = cast(MACCAgent, mac.agent)
        self.networks["critic"] = self.critic = JointCritic(args, settings.critic_widths)
        self.networks["target_critic"] = self.target_critic = deepcopy(self.critic).requires_grad_(False)
        use_kernels(self.networks, mac.settings.use_kernels)
        self.optimisers["actions"] = self.make_optimiser(self.agent.action_policy.parameters())
        self.optimisers["messages"] = self.make_optimiser(self.agent.message_policy.parameters(), settings.message_lr)
        self.optimisers["critic"] = self.make_optimiser(self.critic.parameters(), settings.critic_lr)
        template = Rows.none(args.n_agents, args.obs_shape, args.n_actions)
        self.replay = RowReplay(template, settings.critic_buffer_size, most_steps=settings.critic_buffer_size)

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        self.replay.insert(Rows.of_steps(steps).to("cpu"))
        for _ in range(self.settings.critic_updates):
            terms = {"loss": self.train_critic(self.replay.sample(self.settings.critic_batch_size).to(self.mac.device))}
        if self.counters["updates"] >= self.settings.policy_warm_up:
            terms |= {"action_loss": self.action_loss(steps), "message_loss": self.message_loss(steps)}
            self.descend(terms["action_loss"], self.optimisers["actions"])
            self.descend(terms["message_loss"], self.optimisers["messages"])
        return lambda: terms

    def train_critic(self, rows: Rows) -> Tensor:
        """The next action is drawn anew from today's policies: first the symbols, then the actions they lead to."""
        with torch.no_grad():
            inbox = self.mac.channel.route(Message(self.agent.speak(rows.obs)), rows.avail_actions)
            next_actions = sample(self.agent.decide(rows.next_obs, inbox.content), rows.next_avail_actions)
            targets = rows.reward + self.settings.gamma * ~rows.terminated * self.target_critic(
                rows.next_obs, next_actions
            )
        error = (self.critic(rows.obs, rows.actions) - targets).square().mean()
        size = sum(parameter.abs().sum() for parameter in self.critic.parameters())
        self.descend(error + self.settings.critic_l1 * size, self.optimisers["critic"])
        with torch.no_grad():
            for slow, live in zip(self.target_critic.parameters(), self.critic.parameters(), strict=True):
                slow.lerp_(live, self.settings.critic_tau)
        return error

    def action_loss(self, steps: Steps) -> Tensor:
        channel, legal = self.mac.channel, steps.avail_actions
        log_pi = log_policy(
            self.agent.decide(steps.obs, channel.deliver(Message(steps["symbols"]), steps).content), legal
        )
        with torch.no_grad():
            values = own_action_values(self.critic, steps.obs, steps.actions, legal.shape[-1])
        loss = _policy_loss(log_pi, values, steps.actions, self.settings.action_entropy_coef).mean(dim=1)

        symbols = (
            torch.eye(self.agent.n_symbols, device=legal.device)[:, None, None, None] * channel.permitted[..., None]
        )
        logits = [self.agent.decide(steps.obs, inbox.expand(len(steps), -1, -1, -1)) for inbox in symbols]
        listens = channel.permitted.any(dim=1) & (legal.sum(dim=-1) > 1) & steps.is_transition[:, None]
        social = (social_loss(log_policy(torch.stack(logits), legal).exp()) * listens).sum() / listens.sum().clamp(
            min=1
        )
        return steps.mean(loss) + self.settings.social_weight * social

    def message_loss(self, steps: Steps) -> Tensor:
        speakers = self.mac.channel.speaks()
        log_pi = self.agent.message_policy(steps.obs).log_softmax(dim=-1)
        loss = _policy_loss(
            log_pi, self.symbol_values(steps), steps["symbols"].argmax(-1), self.settings.message_entropy_coef
        )
        return steps.mean((loss * speakers).sum(dim=1) / speakers.sum().clamp(min=1))

    @torch.no_grad()
    def symbol_values(self, steps: Steps) -> Tensor:
        """Q_c [R, N, K]: the value of the actions that follow when one agent's symbol is replaced."""
        n_agents, n_symbols = steps["symbols"].shape[1:]
        at = steps.next if self.settings.message_credit == "next_step" else slice(None)
        obs, legal, policies = steps.obs[at], steps.avail_actions[at], []
        for agent in range(n_agents):
            for symbol in torch.eye(n_symbols, device=obs.device):
                (symbols := steps["symbols"].clone())[:, agent] = symbol
                inbox = self.mac.channel.route(Message(symbols), steps.avail_actions)
                policies.append(log_policy(self.agent.decide(obs, inbox.content), legal).exp())
        values = expected_values(self.critic, obs, torch.stack(policies)).T.unflatten(1, (n_agents, n_symbols))
        return values * ~steps.terminated[:, None, None]

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"replay": self.replay.state_dict()}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        super().load_state_dict(state)
        self.replay.load_state_dict(state["replay"])


def _policy_loss(log_pi: Tensor, values: Tensor, choices: Tensor, entropy_coef: float) -> Tensor:
    """[R, N], from log-policies and counterfactual values [R, N, ·]."""
    gains = chosen(advantages(values, log_pi.detach().exp()), choices)
    return -gains * chosen(log_pi, choices) + entropy_coef * (log_pi.exp() * log_pi).sum(dim=-1)
