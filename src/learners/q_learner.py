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
from ..kernels.layers.optimisers import TunedOptimiser
from ..modules import mixers
from ..modules.agents import Agent, AgentOutput
from ..modules.layers.mlp import worth_tuning
from ..modules.layers.tuned import unchanged, use_kernels
from ..modules.mixers.base import SpecialMixer
from ..modules.mixers.independent import Independent
from .base import Learner, Statistics
from .descent import tuned_step
from .kept_targets import kept_utilities
from .reconstruction import Reconstruction
from .standardising import Standardiser, should_standardise
from .targets import TargetSettings, follow
from .td import chosen, lambda_returns, td_loss
from .tuned_networks import TunedNetworks

# The learner's methods that make the target agent's output, or are handed it.
TARGET_READERS = ("learn_from", "replay", "unroll", "team_value", "bootstrap", "returns", "loss", "value_statistics")


class QSettings(TargetSettings):
    mixer: str | None
    double_q: bool
    gamma: Fraction
    td_lambda: Fraction
    td_loss_weight: Positive
    mixer_clock: bool
    reconstruction_weight: NonNegative
    standardise_inputs: bool | None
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
    """What a loss is computed from: one batch after the forward passes.

    Utilities and values may have a leading axis of branches, as online RAVEN's do.
    """

    steps: Steps  # the sampled episodes, as one row for each step
    inputs: Tensor  # [R, N, I]: what the agents read
    states: Tensor  # [R, S], as the mixer sees them
    live: AgentOutput  # of the agent that is being trained
    target: AgentOutput  # of its target network
    team_values: Tensor  # [R]: Q_tot of the replayed actions
    next_values: Tensor  # [R]: the target networks' value of each row's own state
    targets: Tensor  # [R]: what `team_values` should be
    t_env: int  # environment steps so far


class QLearner(Learner, Generic[Networks]):
    """Q-learning on the team's mixed value, with Double-Q targets. A method overrides the steps in which it differs."""

    networks: LiveQNetworks
    own_mixer: type | tuple[()] = ()  # the special mixer whose further inputs `team_value` supplies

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
        if should_standardise(mac, settings.standardise_inputs):
            self.networks["standardiser"] = Standardiser(scheme["obs"]["vshape"], settings.state_shape)
        use_kernels(self.networks, mac.settings.use_kernels)
        self.optimisers["main"] = self.make_optimiser(self.parameter_groups())
        self.counters["target_copied_at"] = 0

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        if "standardiser" not in self.networks:
            return self.learn_from(steps, t_env, episode_num)
        with self.networks.standardiser.applied(steps, self.mac.agent.first_layers()) as standardised:
            return self.learn_from(standardised, t_env, episode_num)

    def learn_from(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        if tuned := self.tuned_networks(steps):
            statistics = self.step_without_autograd(*tuned, steps, t_env)
        else:
            statistics = self.step_by_autograd(steps, t_env)
        share = self.settings.target_share(self.counters, episode_num)
        if share == 1:
            self.copy_to_target()
        elif share > 0:
            for name, network in self.target.items():
                follow(network, self.networks[name], share)
        return statistics

    def step_by_autograd(self, steps: Steps, t_env: int) -> Statistics:
        replayed = self.replay(steps, t_env)
        loss, terms = self.loss(replayed)
        if self.settings.reconstruction_weight:
            terms["loss_reconstruction"] = self.networks.reconstruction(replayed.live.hidden, steps)
            loss = loss + self.settings.reconstruction_weight * terms["loss_reconstruction"]
        grad_norm = self.descend(loss, self.optimisers["main"])
        return lambda: {"loss": loss, "grad_norm": grad_norm, **terms, **self.value_statistics(replayed)}

    def tuned_networks(self, steps: Steps) -> tuple[TunedNetworks, TunedNetworks] | None:
        """The live and the target networks, if this is plain QMIX and the kernels serve all of it."""
        methods = *TARGET_READERS, "step_by_autograd", "target_output", "descend"
        if not unchanged(self, QLearner, *methods) or self.settings.reconstruction_weight:
            return None
        if not (isinstance(self.optimisers["main"], TunedOptimiser) and worth_tuning(self.live.agent, steps.obs)):
            return None
        live, target = (TunedNetworks.of(networks.agent, networks.mixer) for networks in (self.live, self.target))
        return (live, target) if live and target else None

    def step_without_autograd(self, live: TunedNetworks, target: TunedNetworks, steps: Steps, t_env: int) -> Statistics:
        """The twin of `step_by_autograd`, with `replay` and `loss` written out."""
        settings, optimiser = self.settings, cast(TunedOptimiser, self.optimisers["main"])
        inputs, states = self.mac.replayed_inputs(steps), self.mixer_states(steps)
        utilities, undo_agent = live.utilities(inputs, steps, learns=True)
        values, undo_mixer = live.team_values(utilities, steps.actions, states)
        if self.targets_last(steps):
            ahead = kept_utilities(self.target.agent, lambda *batch: target.utilities(*batch)[0], inputs, steps)
        else:
            ahead, _ = target.utilities(inputs, steps)
        best = greedy(utilities if settings.double_q else ahead, steps.avail_actions)
        next_values, _ = target.team_values(ahead, best, states)
        targets = lambda_returns(self.rewards(steps), next_values, steps, settings.gamma, settings.td_lambda)

        loss = settings.td_loss_weight * td_loss(values, targets, steps)
        d_values = settings.td_loss_weight * steps.mean_weights.float() * (2 * (values - targets))
        d_utilities, *d_mixer = undo_mixer(d_values.numpy())
        found = dict(zip([*live.agent, *live.mixer], [*undo_agent(d_utilities), *d_mixer], strict=True))
        weights = (weight for group in optimiser.param_groups for weight in group["params"])
        gradients = [found.get(weight) if weight.requires_grad else None for weight in weights]
        limit, update = self.learner_settings.grad_norm_clip, self.counters["updates"] + 1
        grad_norm = tuned_step(loss.item(), gradients, optimiser, limit, update)

        outputs = AgentOutput(utilities, hidden=inputs[..., :0]), AgentOutput(ahead, hidden=inputs[..., :0])
        replayed = Replayed(steps, inputs, states, *outputs, values, next_values, targets, t_env)
        return lambda: {"loss": loss, "grad_norm": grad_norm, "loss_td": loss, **self.value_statistics(replayed)}

    def replay(self, steps: Steps, t_env: int) -> Replayed:
        inputs, states = self.mac.replayed_inputs(steps), self.mixer_states(steps)
        live = self.unroll(self.live, inputs, steps)
        team_values = self.team_value(self.live, live, steps.actions, states, steps)
        with torch.no_grad():
            target = self.target_output(inputs, steps)
            next_values, targets = self.returns(live, target, states, steps)
        return Replayed(steps, inputs, states, live, target, team_values, next_values, targets, t_env)

    def target_output(self, inputs: Tensor, steps: Steps) -> AgentOutput:
        agent = self.target.agent
        if not (self.targets_last(steps) and self.reads_only_target_utilities() and agent.replays_alike(inputs)):
            return self.unroll(self.target, inputs, steps)
        utilities = kept_utilities(agent, lambda *batch: self.unroll(self.target, *batch).utilities, inputs, steps)
        return AgentOutput(utilities, hidden=inputs[..., :0])

    def targets_last(self, steps: Steps) -> bool:
        """Whether what the target agent says of these episodes will still hold when they are sampled again."""
        is_copied_rarely = self.settings.target_updates is None or self.settings.target_updates > 1
        return is_copied_rarely and bool(steps.notes) and "standardiser" not in self.networks

    def reads_only_target_utilities(self) -> bool:
        """If so, they can be kept between updates. A subclass that overrides one of their readers may read more."""
        return unchanged(self, QLearner, *TARGET_READERS)

    # What methods override. `networks` is the live set or the target set.

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        """The training-only networks. Each gets a target copy, as the agent does."""
        mixer: Any = choose(mixers.REGISTRY, "mixer", self.settings.mixer or "none")
        if mixer is Independent and not unchanged(self, QLearner, "loss"):
            raise ConfigError(f"learner={args.learner} needs a mixer. Set mixer=qmix, or use --config=iql.")
        if isinstance(mixer, type) and issubclass(mixer, SpecialMixer) and not issubclass(mixer, self.own_mixer):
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
