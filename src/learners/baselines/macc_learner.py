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
from ...components.delivery import AGES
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
    """The team's value of a joint action, given all observations."""

    def __init__(self, args: Args, widths: list[int]) -> None:
        super().__init__()
        self.n_actions = args.n_actions
        self.network = MLP(args.n_agents * (args.obs_shape + args.n_actions), *widths, 1)

    def forward(self, obs: Tensor, actions: Tensor) -> Tensor:
        one_hots = nn.functional.one_hot(actions, self.n_actions).flatten(-2)
        return self.network(torch.cat([obs.flatten(1).expand(*actions.shape[:-1], -1), one_hots], dim=-1))[..., 0]


class MACCLearner(Learner):
    """Trains the critic from a buffer of transitions, and then the policies for acting and for speaking."""

    needs = (MACCAgent, "agent=macc")

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        super().__init__(mac, scheme, logger, args)
        self.settings = settings = MACCSettings.read(args)
        self.agent = cast(MACCAgent, mac.agent)
        self.networks["critic"] = self.critic = JointCritic(args, settings.critic_widths)
        self.networks["target_critic"] = self.target_critic = deepcopy(self.critic).requires_grad_(False)
        use_kernels(self.networks, mac.settings.use_kernels)
        self.optimisers["actions"] = self.make_optimiser(self.agent.action_policy.parameters())
        if not self.agent.silenced:
            speaking = self.agent.message_policy.parameters()
            self.optimisers["messages"] = self.make_optimiser(speaking, settings.message_lr)
        self.optimisers["critic"] = self.make_optimiser(self.critic.parameters(), settings.critic_lr)
        template = Rows.none(args.n_agents, args.obs_shape, args.n_actions)
        self.keeps_inboxes = AGES in scheme  # over a poor link, an inbox does not follow from the step before
        if self.keeps_inboxes:
            heard = mac.channel.empty_inbox(0, self.agent.n_symbols).content.flatten(2).cpu()
            template = template._replace(next_obs=torch.cat([template.next_obs, heard], dim=-1))
        self.replay = RowReplay(template, settings.critic_buffer_size, most_steps=settings.critic_buffer_size)

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        self.replay.insert(self.transitions(steps).to("cpu"))
        for _ in range(self.settings.critic_updates):
            terms = {"loss": self.train_critic(self.replay.sample(self.settings.critic_batch_size).to(self.mac.device))}
        if self.counters["updates"] >= self.settings.policy_warm_up:
            terms["action_loss"] = self.action_loss(steps)
            if not self.agent.silenced:  # before the action policy moves, since symbols are valued by its responses
                terms["message_loss"] = self.message_loss(steps)
                self.descend(terms["message_loss"], self.optimisers["messages"])
            self.descend(terms["action_loss"], self.optimisers["actions"])
        return lambda: terms

    def transitions(self, steps: Steps) -> Rows:
        """For the critic's replay. If it `keeps_inboxes`, each next observation is followed by what came with it."""
        rows = Rows.of_steps(steps)
        if not self.keeps_inboxes:
            return rows
        inbox = self.mac.channel.deliver(Message(steps["symbols"]), steps, steps.next[steps.is_transition])
        return rows._replace(next_obs=torch.cat([rows.next_obs, inbox.content.flatten(2)], dim=-1))

    def train_critic(self, rows: Rows) -> Tensor:
        """The next action is drawn anew from today's policies: first the symbols, then the actions they lead to."""
        with torch.no_grad():
            next_actions = sample(self.next_logits(rows), rows.next_avail_actions)
            next_values = self.target_critic(rows.next_obs[..., : rows.obs.shape[-1]], next_actions)
            targets = rows.reward + self.settings.gamma * ~rows.terminated * next_values
        error = (self.critic(rows.obs, rows.actions) - targets).square().mean()
        size = sum(parameter.abs().sum() for parameter in self.critic.parameters())
        self.descend(error + self.settings.critic_l1 * size, self.optimisers["critic"])
        with torch.no_grad():
            for slow, live in zip(self.target_critic.parameters(), self.critic.parameters(), strict=True):
                slow.lerp_(live, self.settings.critic_tau)
        return error

    def next_logits(self, rows: Rows) -> Tensor:
        """The logits [R, N, A] one step after `rows`, given symbols that are drawn anew or were kept."""
        if self.agent.silenced:
            return self.agent.decide_alone(rows.next_obs)
        if self.keeps_inboxes:
            return self.agent.action_policy(rows.next_obs)
        inbox = self.mac.channel.route(Message(self.agent.speak(rows.obs)), rows.avail_actions)
        return self.agent.decide(rows.next_obs, inbox.content)

    def action_loss(self, steps: Steps) -> Tensor:
        if self.agent.silenced:
            return self.counterfactual_loss(self.agent.decide_alone(steps.obs), steps)
        inbox = self.mac.channel.deliver(Message(steps["symbols"]), steps)
        loss = self.counterfactual_loss(self.agent.decide(steps.obs, inbox.content), steps)
        return loss + self.settings.social_weight * self.deafness(steps)

    def counterfactual_loss(self, logits: Tensor, steps: Steps) -> Tensor:
        """The policy gradient's loss for the action `logits` [R, N, A]."""
        log_pi = log_policy(logits, steps.avail_actions)
        with torch.no_grad():
            values = own_action_values(self.critic, steps.obs, steps.actions, logits.shape[-1])
        return steps.mean(_policy_loss(log_pi, values, steps.actions, self.settings.action_entropy_coef).mean(dim=1))

    def deafness(self, steps: Steps) -> Tensor:
        """The social loss, which falls as listeners respond differently to different symbols."""
        permitted, legal = self.mac.channel.permitted, steps.avail_actions
        inboxes = torch.eye(self.agent.n_symbols, device=legal.device)[:, None, None, None] * permitted[..., None]
        logits = [self.agent.decide(steps.obs, inbox.expand(len(steps), -1, -1, -1)) for inbox in inboxes]
        losses = social_loss(log_policy(torch.stack(logits), legal).exp())
        listens = permitted.any(dim=1) & (legal.sum(dim=-1) > 1) & steps.is_transition[:, None]
        return (losses * listens).sum() / listens.sum().clamp(min=1)

    def message_loss(self, steps: Steps) -> Tensor:
        speakers = self.mac.channel.speaks()
        log_pi = self.agent.message_policy(steps.obs).log_softmax(dim=-1)
        loss = _policy_loss(
            log_pi, self.symbol_values(steps), steps["symbols"].argmax(-1), self.settings.message_entropy_coef
        )
        return steps.mean((loss * speakers).sum(dim=1) / speakers.sum().clamp(min=1))

    @torch.no_grad()
    def symbol_values(self, steps: Steps) -> Tensor:
        """Q_c [R, N, K]: the value of the actions that follow when one agent's symbol is replaced where it arrives."""
        channel, (n_agents, n_symbols) = self.mac.channel, steps["symbols"].shape[1:]
        read_at = rows = torch.arange(len(steps), device=steps.time.device)
        for _ in range(min(self.mac.link.message_delay, len(steps.sizes))):
            read_at = steps.next[read_at]
        sources = channel.sources(steps, read_at)
        heard = channel.gather(Message(steps["symbols"]), sources).content
        at = read_at if self.settings.message_credit == "next_step" else rows
        obs, legal, policies = steps.obs[at], steps.avail_actions[at], []
        for agent in range(n_agents):
            is_replaced = sources == (n_agents * rows + agent)[:, None, None]
            for symbol in torch.eye(n_symbols, device=obs.device):
                changed = torch.where(is_replaced[..., None], symbol, heard)
                policies.append(log_policy(self.agent.decide(obs, changed), legal).exp())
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
