"""Online RAVEN's update (Algorithm 1): a TD loss for each branch, and the alignment of their profiles."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import torch
from torch import Tensor, nn

from ..components.episode_batch import Scheme
from ..components.logger import StatLogger
from ..components.steps import Steps
from ..config import Args, Count, NonNegative, Positive, Settings
from ..controllers import BasicController
from ..errors import ConfigError
from ..modules.agents import AgentOutput
from ..modules.agents.raven_agent import RavenAgent
from ..modules.layers.tuned import unchanged
from ..modules.mixers.raven_mixer import RavenMixer
from .alignment import alignment_loss, draw_probes
from .code_losses import balance_loss, margin_loss
from .q_learner import TARGET_READERS, QLearner, QNetworks, Replayed
from .td import chosen, td_loss

DEPLOYED, REFERENCE = 0, 1


class RavenSettings(Settings):
    comm_lr: Positive
    use_reference_td: bool
    alignment_weight: NonNegative
    n_probes: Count
    balance_weight: NonNegative
    balance_anneal_time: Count
    lock_code_after: Count | None


class RavenNetworks(QNetworks):
    agent: RavenAgent
    mixer: RavenMixer  # or any other, if there is no alignment


class RavenLearner(QLearner[RavenNetworks]):
    """Utilities carry a leading axis of branches through the core, so each branch has its own Double-Q target."""

    needs = (RavenAgent, "agent=raven")

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        self.raven = RavenSettings.read(args)
        self.talks = not mac.agent.silenced  # if not, what is left is plain Q-learning
        super().__init__(mac, scheme, logger, args)
        if self.talks and self.raven.alignment_weight and not isinstance(self.networks["mixer"], RavenMixer):
            raise ConfigError(
                f"mixer={self.settings.mixer} has no paired profiles to align. Set mixer=raven, or alignment_weight=0."
            )

    def reads_only_target_utilities(self) -> bool:
        return unchanged(self, RavenLearner, *TARGET_READERS)

    def parameter_groups(self) -> list[dict[str, Any]]:
        if not self.talks:
            return super().parameter_groups()
        talking = nn.ModuleList([self.live.agent.codec, self.live.agent.receiver])
        return [{"params": self.trainable(without=talking)}, {"params": talking.parameters(), "lr": self.raven.comm_lr}]

    def replay(self, steps: Steps, t_env: int) -> Replayed:
        if self.talks:
            # Eq. 8's gradient is a tangent at one symbol, and can lead a good code steadily into a worse one.
            self.live.agent.codec.locked = t_env >= (self.raven.lock_code_after or inf)
        return super().replay(steps, t_env)

    def unroll(self, networks: RavenNetworks, inputs: Tensor, steps: Steps) -> AgentOutput:
        if not self.talks:
            return super().unroll(networks, inputs, steps)
        with_reference = self.raven.use_reference_td or self.raven.alignment_weight > 0
        return networks.agent.unroll_branches(inputs, steps, self.mac.channel, with_reference)

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        """Eq. 13: the mean TD loss of the branches that are trained, plus the alignment and the code's own losses."""
        if not self.talks:
            return super().loss(replayed)
        td = td_loss(replayed.team_values, replayed.targets, replayed.steps)  # [branches]
        loss, terms = self.settings.td_loss_weight * td[DEPLOYED], {"loss_td": td[DEPLOYED]}
        if self.raven.use_reference_td:
            terms["loss_td_reference"] = td[REFERENCE]
            loss = (loss + self.settings.td_loss_weight * td[REFERENCE]) / 2
        if self.raven.alignment_weight:
            terms["loss_alignment"] = self.alignment(replayed, draw_probes(replayed.steps, self.raven.n_probes))
            loss = loss + self.raven.alignment_weight * terms["loss_alignment"]
        codec, hidden = self.live.agent.codec, replayed.live.hidden.detach()  # these two train the encoder alone
        balance_weight = self.raven.balance_weight * (1 - replayed.t_env / self.raven.balance_anneal_time)
        if codec.locked:
            terms["loss_margin"] = margin_loss(codec.encoder(hidden), self.mac.channel.speaks(), replayed.steps)
            loss = loss + terms["loss_margin"]
        elif balance_weight > 0:
            terms["loss_balance"] = balance_loss(codec(hidden), self.mac.channel.speaks(), replayed.steps)
            loss = loss + balance_weight * terms["loss_balance"]
        return loss, terms

    def alignment(self, replayed: Replayed, probes: Tensor) -> Tensor:
        """L_CV at the rows `probes`. The deployed branch runs again there, with only the codec taking gradients."""
        steps, live, agent = replayed.steps, replayed.live, self.live.agent
        if len(probes) == 0:
            return steps.reward.new_zeros(())
        rows = steps.on_device(probes)
        reference = live.utilities.detach()[REFERENCE, rows]  # [P, N, A]
        with held_fixed(list(agent.receiver.parameters())):
            correction = agent.corrections(live.hidden.detach(), steps, self.mac.channel, False, probes)
        deployed = live.extras["local"].detach()[rows] + correction.squeeze(0)
        with torch.no_grad():
            profile = self.live.mixer.profiles(chosen(reference, steps.actions[rows]), replayed.states[rows])
        return alignment_loss(profile(deployed), profile(reference), steps.avail_actions[rows])


@contextmanager
def held_fixed(parameters: list[nn.Parameter]) -> Iterator[None]:
    """Gradients pass through what is computed inside, but do not reach these weights."""
    for parameter in parameters:
        parameter.requires_grad = False
    try:
        yield
    finally:
        for parameter in parameters:
            parameter.requires_grad = True
