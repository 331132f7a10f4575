"""The Q-learning core: Double-Q targets on a mixed team value. A method extends it by overriding a few steps.

Shapes: R replayed steps, N agents, A actions, S state features.
"""

from copy import deepcopy
from types import SimpleNamespace
from typing import Any, Generic, NamedTuple, TypeVar, cast

import torch
from torch import Tensor, nn

from ..components.action_selectors import greedy
from ..components.episode_batch import Scheme
from ..components.logger import StatLogger
from ..components.running_moments import RunningMoments
from ..components.steps import Steps
from ..config import Args, Count, Fraction, NonNegative, Positive, choose
from ..controllers import BasicController
from ..errors import ConfigError
from ..modules import mixers
from ..modules.agents import Agent, AgentOutput
from ..modules.agents.rnn_agent import RNNAgent
from ..modules.layers.tuned import use_kernels
from ..modules.mixers.independent import Independent
from .base import Learner, Statistics
from .kept_targets import can_keep, kept_utilities
from .reconstruction import Reconstruction
from .standardising import Standardiser, check_absorbs
from .targets import TargetSettings, follow
from .td import chosen, lambda_returns, td_loss


class QSettings(TargetSettings):
    mixer: str | None
    double_q: bool
    gamma: Fraction
    td_lambda: Fraction
    td_loss_weight: Positive
    mixer_clock: bool
    reconstruction_weight: NonNegative
    standardise_inputs: bool
    state_shape: Count
    episode_limit: Count


class QNetworks(nn.ModuleDict):
    """The live or the target networks. A method that adds to them declares a subclass, as its `Networks`."""

    agent: Agent
    mixer: nn.Module


class LiveQNetworks(QNetworks):
    """What has no target copy. The last two exist only if their settings ask for them."""

    reward_moments: RunningMoments
    reconstruction: Reconstruction
    standardiser: Standardiser


Networks = TypeVar("Networks", bound=QNetworks)


class Replayed(NamedTuple):
    """One batch after the forward passes. Utilities and values may have a leading axis of branches."""

    steps: Steps
    inputs: Tensor  # [R, N, I]
    states: Tensor  # [R, S], as the mixer sees them
    live: AgentOutput
    target: AgentOutput
    team_values: Tensor  # [R]: Q_tot of the replayed actions
    next_values: Tensor  # [R]: the target networks' value of each row's own state
    targets: Tensor  # [R]
    t_env: int


class QLearner(Learner, Generic[Networks]):
    networks: LiveQNetworks
    own_mixer: type | None = None  # a mixer with further inputs, which `team_value` then supplies
    reads_only_target_utilities = True  # so they can be kept. It is not inherited: a subclass may read more

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        super().__init__(mac, scheme, logger, args)
        self.settings = settings = QSettings.read(args)
        self.live = cast(Networks, self.networks)
        state_shape = settings.state_shape + settings.mixer_clock * settings.episode_limit
        self.networks.update(self.build_networks(SimpleNamespace(**vars(args) | {"state_shape": state_shape})))
        self.networks["target"] = self.target = deepcopy(self.live).requires_grad_(False)
        self.networks["reward_moments"] = self.reward_moments = RunningMoments()
        if settings.reconstruction_weight:
            self.networks["reconstruction"] = Reconstruction(mac.agent.hidden_dim, scheme["obs"]["vshape"])
        if settings.standardise_inputs:
            check_absorbs(mac)
            self.networks["standardiser"] = Standardiser(scheme["obs"]["vshape"], settings.state_shape)
        use_kernels(self.networks, mac.settings.use_kernels)
        self.optimisers["main"] = self.make_optimiser(self.parameter_groups())
        self.counters["target_copied_at"] = 0

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        if not self.settings.standardise_inputs:
            return self.learn_from(steps, t_env, episode_num)
        first_layers = cast(RNNAgent, self.mac.agent).first_layers()
        with self.networks.standardiser.applied(steps, first_layers) as standardised:
            return self.learn_from(standardised, t_env, episode_num)

    def learn_from(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        replayed = self.replay(steps, t_env)
        loss, terms = self.loss(replayed)
        if self.settings.reconstruction_weight:
            terms["loss_reconstruction"] = self.networks.reconstruction(replayed.live.hidden, steps)
            loss = loss + self.settings.reconstruction_weight * terms["loss_reconstruction"]
        grad_norm = self.descend(loss, self.optimisers["main"])
        if (share := self.settings.target_share(self.counters, episode_num)) == 1:
            self.copy_to_target()
        for name, network in self.target.items() if 0 < share < 1 else ():
            follow(network, self.networks[name], share)
        return lambda: {"loss": loss, "grad_norm": grad_norm, **terms, **self.value_statistics(replayed)}

    def replay(self, steps: Steps, t_env: int) -> Replayed:
        inputs, states = self.mac.replayed_inputs(steps), self.mixer_states(steps)
        live = self.unroll(self.live, inputs, steps)
        team_values = self.team_value(self.live, live, steps.actions, states, steps)
        with torch.no_grad():
            target = self.target_output(inputs, steps)
            next_values, targets = self.returns(live, target, states, steps)
        return Replayed(steps, inputs, states, live, target, team_values, next_values, targets, t_env)

    def target_output(self, inputs: Tensor, steps: Steps) -> AgentOutput:
        settings, agent = self.settings, self.target.agent
        lasts = not settings.standardise_inputs and (settings.target_updates or 2) > 1
        if not (lasts and vars(type(self)).get("reads_only_target_utilities") and can_keep(agent, inputs, steps)):
            return self.unroll(self.target, inputs, steps)
        utilities = kept_utilities(agent, lambda *batch: self.unroll(self.target, *batch).utilities, inputs, steps)
        return AgentOutput(utilities, hidden=inputs[..., :0])

    # What methods override. `networks` is the live set or the target set.

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        """The training-only networks. Each gets a target copy, as the agent does."""
        mixer = choose(mixers.REGISTRY, "mixer", self.settings.mixer or "none")
        if mixer is Independent and type(self).loss is not QLearner.loss:
            raise ConfigError(f"learner={args.learner} needs a mixer. Set mixer=qmix, or use --config=iql.")
        if hasattr(mixer, "own_learner") and mixer is not self.own_mixer:
            raise ConfigError(
                f"mixer={self.settings.mixer} needs learner={mixer.own_learner}. Set that, or mixer=qmix."
            )
        return {"mixer": mixer(args)}

    def parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": self.trainable()}]

    def unroll(self, networks: Networks, inputs: Tensor, steps: Steps) -> AgentOutput:
        return networks.agent.unroll(inputs, steps, self.mac.channel)

    def team_value(
        self, networks: Networks, output: AgentOutput, actions: Tensor, states: Tensor, steps: Steps
    ) -> Tensor:
        """Q_tot [R] of the joint `actions` [R, N]."""
        return networks.mixer(chosen(output.utilities, actions), states)[..., 0]

    def bootstrap(self, live: AgentOutput, target: AgentOutput, states: Tensor, steps: Steps) -> Tensor:
        """Double Q: the live utilities choose, and the target networks evaluate. [R]"""
        best = greedy((live if self.settings.double_q else target).utilities, steps.avail_actions)
        return self.team_value(self.target, target, best, states, steps)

    def returns(self, live: AgentOutput, target: AgentOutput, states: Tensor, steps: Steps) -> tuple[Tensor, Tensor]:
        """The bootstrap values and the targets, [R] each."""
        values = self.bootstrap(live, target, states, steps)
        return values, lambda_returns(self.rewards(steps), values, steps, self.settings.gamma, self.settings.td_lambda)

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        """The loss, and the terms to log."""
        loss_td = self.settings.td_loss_weight * td_loss(replayed.team_values, replayed.targets, replayed.steps).mean()
        return loss_td, {"loss_td": loss_td}

    # What they share.

    def rewards(self, steps: Steps) -> Tensor:
        """The rewards [R], scaled by the statistics of all batches so far, this one included."""
        self.settings.take_in_rewards(self.reward_moments, steps)
        return self.scaled(steps.reward)

    def scaled(self, rewards: Tensor) -> Tensor:
        return self.settings.scaled(rewards, self.reward_moments)

    def mixer_states(self, steps: Steps) -> Tensor:
        """With `mixer_clock`, a thermometer code of the time joins the state, so utilities need not count steps."""
        if not self.settings.mixer_clock:
            return steps.state
        marks = torch.arange(self.settings.episode_limit, device=steps.time.device)
        return torch.cat([steps.state, (marks < steps.time[:, None]).to(steps.state.dtype)], dim=-1)

    def copy_to_target(self) -> None:
        for name, network in self.target.items():
            network.load_state_dict(self.networks[name].state_dict())

    def value_statistics(self, replayed: Replayed) -> dict[str, Tensor]:
        """PyMARL's statistics, of the first branch. It divides the team values by the number of agents."""
        steps = replayed.steps
        shown = slice(None) if isinstance(self.networks["mixer"], Independent) else slice(1)  # there they are agents
        values, targets = (series.reshape(-1, len(steps))[shown] for series in (replayed.team_values, replayed.targets))
        return {
            "td_error_abs": steps.mean((values - targets).abs()).mean(),
            "q_taken_mean": steps.mean(values).mean() / self.mac.n_agents,
            "target_mean": steps.mean(targets).mean() / self.mac.n_agents,
        }
