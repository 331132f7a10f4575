"""CACOM's losses: replies should predict their senders' utilities, and a gate opens where its reply helps.

Shapes: R replayed steps, N agents, S tokens, P reply width, A actions.
"""

from typing import Any, cast

import torch
from torch import Tensor, nn

from ...components.channel import Message, teammates
from ...components.episode_batch import Scheme
from ...components.logger import StatLogger
from ...components.schedule import is_due
from ...components.steps import Steps
from ...config import Args, Count, CountOrZero, NonNegative, Positive, Settings
from ...controllers import BasicController
from ...modules.agents import AgentOutput
from ...modules.agents.baselines.cacom_agent import TOKEN, CACOMAgent
from ...modules.layers.attention import NarrowAttention
from ...modules.layers.mlp import Linear
from ..base import Statistics
from ..q_learner import QLearner, QNetworks, Replayed


class CACOMSettings(Settings):
    prediction_weight: NonNegative
    gate_lr: Positive
    gate_interval: Count
    gate_warm_up: CountOrZero


class TeammatePredictor(nn.Module):
    """Predicts each teammate's utilities from what an agent has heard. It is used in training only."""

    def __init__(self, reply_dim: int, n_teammates: int, n_actions: int) -> None:
        super().__init__()
        self.heard, self.own = Linear(reply_dim, 3 * TOKEN), Linear(TOKEN, 2 * TOKEN)
        self.out = Linear(TOKEN * n_teammates, n_teammates * n_actions)
        self.attend = NarrowAttention()

    def forward(self, features: Tensor, replies: Tensor) -> Tensor:
        """Q̂ [R, N, N − 1, A], from features [R, N, S, 8] and replies [R, N, N − 1, P]."""
        queries, heard = self.heard(replies).split([TOKEN, 2 * TOKEN], dim=-1)
        attended = self.attend(queries, *torch.cat([self.own(features), heard], dim=-2).chunk(2, dim=-1))
        return self.out(attended.flatten(2)).unflatten(-1, (replies.shape[2], -1))


class CACOMNetworks(QNetworks):
    agent: CACOMAgent
    predictor: TeammatePredictor


class CACOMLearner(QLearner[CACOMNetworks]):
    """Q-learning, with CACOM's prediction of teammates and the training of its gates."""

    needs = (CACOMAgent, "agent=cacom")

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        self.cacom = CACOMSettings.read(args)
        self.agent = cast(CACOMAgent, mac.agent)
        super().__init__(mac, scheme, logger, args)
        if not self.agent.silenced:
            self.optimisers["gate"] = self.make_optimiser(self.agent.gate.parameters(), self.cacom.gate_lr)
            self.counters["gate_trained_at"] = 0

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        predictor = TeammatePredictor(args.reply_dim, args.n_agents - 1, args.n_actions)
        return super().build_networks(args) | {"predictor": predictor}

    def parameter_groups(self) -> list[dict[str, Any]]:
        if self.agent.silenced:
            return super().parameter_groups()
        return [{"params": self.trainable(without=self.agent.gate)}]

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        if self.agent.silenced:
            return super().update(steps, t_env, episode_num)
        for agent in (self.agent, self.target.agent):
            agent.warming_up.fill_(t_env < self.cacom.gate_warm_up)
        if is_due(self.counters["gate_trained_at"], t_env, self.cacom.gate_interval):
            self.counters["gate_trained_at"] = t_env
            self.logger.log_stat("loss_gate", self.train_gate(steps), t_env)
        return super().update(steps, t_env, episode_num)

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        if self.agent.silenced:
            return loss, terms
        steps, extras, channel = replayed.steps, replayed.live.extras, self.mac.channel
        heard = channel.deliver(Message(extras["replies"], extras["sent"]), steps).by_teammate()
        others = teammates(self.mac.n_agents, steps.time.device)  # [N, N − 1]
        errors = self.live.predictor(extras["features"], heard) - replayed.live.utilities.detach()[:, others]
        counted = channel.adjacency().T.gather(1, others) & (steps.is_transition & (steps.time > 0))[:, None, None]
        terms["loss_prediction"] = (errors.square().mean(dim=-1) * counted).sum() / counted.sum().clamp(min=1)
        return loss + self.cacom.prediction_weight * terms["loss_prediction"], terms

    def train_gate(self, steps: Steps) -> float:
        """One step toward sending exactly the replies that raise their receiver's best utility a step later."""
        with torch.no_grad():
            live = self.unroll(self.live, self.mac.replayed_inputs(steps), steps)
            repliers = torch.randint(self.mac.n_agents, (len(steps.sizes),)).to(steps.time.device)[steps.time]
            withhold = (self.reply_gains(live, repliers, steps) <= 0) & ~self.agent.warming_up
        rows = torch.arange(len(steps), device=repliers.device)
        logits = self.agent.gate(live.extras["requests"], live.extras["features"])[rows, repliers]  # [R, N, 2]
        counted = self.mac.channel.adjacency()[repliers] & (steps.next != rows)[:, None]
        errors = nn.functional.cross_entropy(logits.mT, withhold.long(), reduction="none")
        self.descend(loss := (errors * counted).sum() / counted.sum().clamp(min=1), self.optimisers["gate"])
        return loss.item()

    def reply_gains(self, live: AgentOutput, repliers: Tensor, steps: Steps) -> Tensor:
        """Δ [R, N]: each agent's best utility at the next step with the row's replier heard, less that without."""
        extras, best = live.extras, []
        forced = nn.functional.one_hot(repliers, self.mac.n_agents).bool()[..., None]
        for sent in (extras["sent"] | forced, extras["sent"] & ~forced):
            inbox = self.mac.channel.deliver(Message(extras["replies"], sent), steps)
            utilities, _ = self.agent.decide(extras["features"], live.hidden[steps.previous], inbox)
            best.append(torch.where(steps.avail_actions, utilities, -torch.inf).amax(dim=-1))
        return (best[0] - best[1])[steps.next]
