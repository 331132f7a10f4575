"""The update of `raven_relay` and its control: Q-learning through the symbols, with the aids of relay_aids.py.

Shapes: R replayed steps, N agents.
"""

from types import SimpleNamespace

import torch
from torch import Tensor, nn

from ..components.action_selectors import greedy
from ..components.episode_batch import Scheme
from ..components.logger import StatLogger
from ..components.steps import Steps
from ..config import Args, Count, Fraction, NonNegative, Positive, Settings
from ..controllers import BasicController
from ..modules.agents import AgentOutput
from ..modules.agents.relay_agent import DeepHeadAgent, RelayAgent
from ..modules.layers.mlp import MLP
from .base import Statistics
from .q_learner import QLearner, QNetworks, Replayed
from .relay_aids import Seer, StatePrediction, even_use_loss, gap_loss, mean_so_far
from .td import chosen, lambda_returns, td_loss
from .value_baseline import ValueBaseline


class RelaySettings(Settings):
    prediction_weight: NonNegative
    gap_weight: NonNegative
    balance_weight: NonNegative
    fade_share: Positive
    fade_floor: Fraction = 0.0
    horizon_share: Fraction
    predict_only_news: bool = False
    value_baseline: bool = False
    patience: NonNegative = 0.0
    gamma: Fraction
    episode_limit: Count
    t_max: Count

    def discount(self) -> float:
        """γ, raised until its horizon 1 / (1 − γ) covers that share of an episode."""
        return max(self.gamma, 1 - 1 / max(1, self.horizon_share * self.episode_limit))

    def fading(self, t_env: int) -> float:
        return max(self.fade_floor, 1 - t_env / (self.fade_share * self.t_max))


class RelayNetworks(QNetworks):
    agent: DeepHeadAgent
    seer: Seer
    baseline: ValueBaseline


class RelayLearner(QLearner[RelayNetworks]):
    needs = (DeepHeadAgent, "agent=gated_relay, gated, relay or deep_head")
    fading = 1.0  # what is left, at this update, of the aids that fade

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        self.relay = RelaySettings.read(args)
        super().__init__(mac, scheme, logger, SimpleNamespace(**vars(args) | {"gamma": self.relay.discount()}))

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        width, own = self.mac.agent.hidden_dim, self.settings.state_shape  # `args` has the mixer's, with the clock
        seen = 2 * args.obs_shape * self.relay.predict_only_news
        self.networks["prediction"] = self.prediction = StatePrediction(args.n_agents, width, 2 * own, seen)
        self.networks["gap_head"] = self.gap_head = MLP(width, width, args.n_actions)
        seer = Seer(self.mac.input_shape, args.obs_shape, args.state_shape + own, width, args.n_actions)
        baseline = {"baseline": ValueBaseline(args.state_shape, width)} if self.relay.value_baseline else {}
        return super().build_networks(args) | {"seer": seer} | baseline

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        self.fading = self.relay.fading(t_env)
        return super().update(steps, t_env, episode_num)

    def unroll(self, networks: RelayNetworks, inputs: Tensor, steps: Steps) -> AgentOutput:
        if isinstance(agent := networks.agent, RelayAgent) and networks is self.live:
            return agent.unroll(inputs, steps, self.mac.channel, agent.draw_noise(inputs))
        return super().unroll(networks, inputs, steps)

    def team_value(
        self, networks: RelayNetworks, output: AgentOutput, actions: Tensor, states: Tensor, steps: Steps
    ) -> Tensor:
        value = super().team_value(networks, output, actions, states, steps)
        return value + networks.baseline(states, self.scaled(steps.reward), steps) if "baseline" in networks else value

    def rewards(self, steps: Steps) -> Tensor:
        self.settings.take_in_rewards(self.reward_moments, steps)
        return self.scaled_to_the_limit(steps)

    def scaled_to_the_limit(self, steps: Steps) -> Tensor:
        """An episode that ends early is paid for its idle steps too, or centring would make a team hurry or dawdle.

        At first each idle step also costs `patience`: a team that ends its episodes at once would never hear a symbol.
        """
        discounts = self.settings.gamma ** torch.arange(self.settings.episode_limit + 1, device=steps.time.device)
        idle = (discounts.cumsum(dim=0) - 1)[self.settings.episode_limit - 1 - steps.time]
        idle_pay = self.scaled(steps.reward.new_zeros(1)) - self.fading * self.relay.patience
        return self.scaled(steps.reward) + steps.terminated * idle * idle_pay

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        relay, steps, hidden, agent = self.relay, replayed.steps, replayed.live.hidden, self.live.agent
        if weight := self.fading * relay.prediction_weight:
            terms["loss_prediction"] = self.prediction(hidden, steps)
            loss = loss + weight * terms["loss_prediction"]
        if relay.gap_weight:
            utilities, terms["loss_td_seer"] = self.seers_update(replayed)
            terms["loss_gap"] = gap_loss(self.gap_head(hidden), utilities, steps.avail_actions)
            loss = loss + terms["loss_td_seer"] + relay.gap_weight * terms["loss_gap"]
        if isinstance(agent, RelayAgent) and (weight := self.fading * relay.balance_weight):
            terms["loss_balance"] = even_use_loss(agent.encoder(hidden), self.mac.channel.speaks(), steps)
            loss = loss + weight * terms["loss_balance"]
        return loss, terms

    def seers_update(self, replayed: Replayed) -> tuple[Tensor, Tensor]:
        """Its utilities [R, N, A], and the TD loss of their sum against its own Double-Q target."""
        steps, settings = replayed.steps, self.settings
        states = torch.cat([replayed.states, mean_so_far(steps.state, steps)], dim=-1)
        seen = replayed.inputs, states, steps, self.mac.channel
        utilities = self.live.seer(*seen)
        with torch.no_grad():
            values = chosen(self.target.seer(*seen), greedy(utilities, steps.avail_actions)).sum(dim=-1)
            targets = lambda_returns(self.scaled_to_the_limit(steps), values, steps, settings.gamma, settings.td_lambda)
        return utilities, td_loss(chosen(utilities, steps.actions).sum(dim=-1), targets, steps)
