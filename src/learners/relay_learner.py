"""The update of `raven_relay`: Q-learning through the messages, with the aids of relay_aids.py.

Shapes: R replayed steps, N agents.
"""

from types import SimpleNamespace

import torch
from torch import Tensor, nn

from ..components.episode_batch import Scheme
from ..components.logger import StatLogger
from ..components.steps import Steps
from ..config import Args, Count, Fraction, NonNegative, Positive, Settings
from ..controllers import BasicController
from ..modules.agents import AgentOutput
from ..modules.agents.relay_agent import RelayAgent
from .base import Statistics
from .q_learner import QLearner, QNetworks, Replayed
from .relay_aids import StatePrediction, even_use_loss
from .value_baseline import ValueBaseline


class RelaySettings(Settings):
    prediction_weight: NonNegative
    fade_share: Positive
    fade_floor: Fraction
    horizon_share: Fraction
    predict_only_news: bool
    value_baseline: bool
    patience: NonNegative
    gamma: Fraction
    mortal_gamma: Fraction = 0.0
    agents_can_die: bool
    episode_limit: Count
    t_max: Count

    def discount(self) -> float:
        """γ, raised until its horizon 1 / (1 − γ) covers that share of an episode, and to `mortal_gamma`."""
        horizon = max(1, self.horizon_share * self.episode_limit)
        return max(self.gamma, 1 - 1 / horizon, self.mortal_gamma if self.agents_can_die else 0)

    def fading(self, t_env: int) -> float:
        return max(0.0, 1 - t_env / (self.fade_share * self.t_max))


class SymbolAids(Settings):
    """They keep all symbols alive, and are read only where the talk is discrete."""

    symbol_noise: NonNegative
    even_use_weight: NonNegative


class RelayNetworks(QNetworks):
    agent: RelayAgent
    baseline: ValueBaseline


class RelayLearner(QLearner[RelayNetworks]):
    """Q-learning through the messages, with losses that make a code form before any reward depends on it."""

    needs = (RelayAgent, "agent=relay")
    fading = 1.0  # what is left, at this update, of the aids that fade

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        self.relay = RelaySettings.read(args)
        self.symbol_aids = SymbolAids.read(args) if mac.agent.n_symbols else None
        super().__init__(mac, scheme, logger, SimpleNamespace(**vars(args) | {"gamma": self.relay.discount()}))

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        width, own = self.mac.agent.hidden_dim, self.settings.state_shape  # `args` has the mixer's, with the clock
        seen = 2 * args.obs_shape * self.relay.predict_only_news
        self.networks["prediction"] = self.prediction = StatePrediction(args.n_agents, width, 2 * own, seen)
        baseline = {"baseline": ValueBaseline(args.state_shape, width)} if self.relay.value_baseline else {}
        return super().build_networks(args) | baseline

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        self.fading = self.relay.fading(t_env)
        return super().update(steps, t_env, episode_num)

    def unroll(self, networks: RelayNetworks, inputs: Tensor, steps: Steps) -> AgentOutput:
        agent = networks.agent
        if self.symbol_aids and networks is self.live:
            agent.symbol_noise = self.symbol_aids.symbol_noise
        output = super().unroll(networks, inputs, steps)
        agent.symbol_noise = None  # it acts with none
        return output._replace(hidden=output.hidden[..., : agent.hidden_dim])  # a subclass's may hold its message too

    def team_value(
        self, networks: RelayNetworks, output: AgentOutput, actions: Tensor, states: Tensor, steps: Steps
    ) -> Tensor:
        value = super().team_value(networks, output, actions, states, steps)
        return value + networks.baseline(states, self.scaled(steps.reward), steps) if "baseline" in networks else value

    def rewards(self, steps: Steps) -> Tensor:
        """An episode that ends early is paid for its idle steps too, or centring would make a team hurry or dawdle.

        At first each idle step also costs `patience`: a team that ends its episodes at once would never hear a symbol.
        """
        rewards = super().rewards(steps)
        discounts = self.settings.gamma ** torch.arange(self.settings.episode_limit + 1, device=steps.time.device)
        idle = (discounts.cumsum(dim=0) - 1)[self.settings.episode_limit - 1 - steps.time]
        idle_pay = self.scaled(steps.reward.new_zeros(1)) - self.fading * self.relay.patience
        return rewards + steps.terminated * idle * idle_pay

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        relay, aids, agent = self.relay, self.symbol_aids, self.live.agent
        steps, hidden, share = replayed.steps, replayed.live.hidden, max(self.fading, relay.fade_floor)
        if weight := share * relay.prediction_weight:
            terms["loss_prediction"] = self.prediction(hidden, steps)
            loss = loss + weight * terms["loss_prediction"]
        if aids and agent.sends_symbols and (weight := share * aids.even_use_weight):
            terms["loss_even_use"] = even_use_loss(agent.talk.speak(hidden), self.mac.channel.speaks(), steps)
            loss = loss + weight * terms["loss_even_use"]
        return loss, terms
