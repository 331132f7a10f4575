"""Training the deployed networks: the distilled senders, then the receivers of Eq. 7.

Shapes: D rows, N agents, K symbols, A actions, H teacher heads of C choices.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ..components.channel import Channel, Inbox, Message, narrowed
from ..components.rows import Rows
from ..components.steps import Steps
from ..config import Count, CountOrZero, Positive, Settings
from ..learners.alignment import centred
from ..learners.descent import adam, descend
from ..modules.agents.offline_agent import OfflineAgent
from .construction import Construction, labels_of
from .teachers import Teacher

OnProgress = Callable[[int], Any]


class PolicySettings(Settings):
    sender_updates: CountOrZero
    receiver_updates: CountOrZero
    policy_batch_size: Count
    policy_lr: Positive
    policy_grad_norm_clip: Positive
    use_kernels: bool


def distil_senders(
    team: OfflineAgent,
    rows: Rows,
    construction: Construction,
    settings: PolicySettings,
    on_progress: OnProgress = lambda updates: None,
) -> None:
    """Fit each sender to its codebook's labels by cross-entropy."""
    device, codes = rows.obs.device, construction.codes
    labels = {j: torch.as_tensor(labels_of(team, rows.obs, j, code), device=device) for j, code in codes.items()}
    features = {j: team.role_of(j).features(rows.obs[:, j]) for j in codes}

    def loss(index: Tensor) -> Tensor:
        pairs = ((team.role_of(j).sender(features[j][index]), labels[j][index]) for j in codes)
        return torch.stack([nn.functional.cross_entropy(*pair) for pair in pairs]).sum()

    _optimise(team.weights_of("sender"), loss, rows.size, settings.sender_updates, settings, on_progress)


class Decisions(NamedTuple):
    """The moments at which the receivers learn to act."""

    obs: Tensor  # [D, N, O]
    avail_actions: Tensor  # [D, N, A]
    inboxes: Callable[[Tensor | slice], Inbox]  # at some of these moments, from the senders as they are now

    @classmethod
    def after(cls, rows: Rows, team: OfflineAgent, channel: Channel) -> "Decisions":
        """Over a perfect link, a transition holds both ends of a message."""

        def inboxes(index: Tensor | slice) -> Inbox:
            return channel.route(Message(team.speak(rows.obs[index])), rows.avail_actions[index])

        return cls(rows.next_obs, rows.next_avail_actions, inboxes)

    @classmethod
    def within(cls, batches: Sequence[Steps], team: OfflineAgent, channel: Channel) -> "Decisions":
        """Every step of whole episodes, with the messages that arrived in them."""
        obs, tables, first_row = torch.cat([steps.obs for steps in batches]), [], 0
        for steps in batches:
            own = channel.sources(steps)
            tables.append(torch.where(own >= 0, own + first_row * own.shape[1], -1))
            first_row += len(steps)
        sources = torch.cat(tables)

        def inboxes(index: Tensor | slice) -> Inbox:
            speaking, renumbered = narrowed(sources[index])
            return channel.gather(Message(team.speak(obs[speaking])), renumbered)

        return cls(obs, torch.cat([steps.avail_actions for steps in batches]), inboxes)


def train_receivers(
    team: OfflineAgent,
    teacher: Teacher,
    decisions: Decisions,
    scale: float,
    settings: PolicySettings,
    updates: int,
    frozen_senders: bool = True,
    on_progress: OnProgress = lambda updates: None,
) -> None:
    """Minimise Eq. 7 on the senders' actual symbols. Unless frozen, the senders learn too, through Eq. 8.

    `scale` is the teacher's `value_scale`.
    """
    obs, avail_actions, inboxes = decisions
    with torch.no_grad():
        values = centred(teacher(obs), teacher.per_choice(avail_actions)) / scale  # Q̃, by head
        frozen = inboxes(slice(None))

    def loss(index: Tensor) -> Tensor:
        inbox = (
            Inbox(frozen.content[index], frozen.arrived[index], frozen.senders) if frozen_senders else inboxes(index)
        )
        return receiver_loss(teacher, team.decide(obs[index], inbox), avail_actions[index], values[index])

    parameters = team.weights_of("receiver") + ([] if frozen_senders else team.weights_of("sender"))
    _optimise(parameters, loss, len(obs), updates, settings, on_progress)


def receiver_loss(teacher: Teacher, logits: Tensor, avail_actions: Tensor, values: Tensor) -> Tensor:
    """Eq. 7, from logits [D, N, A] and centred values [D, H, C]. With a head per agent, the sum splits by agent."""
    # Softmax over the first axis: along a short last axis, torch's is several times slower.
    policies = logits.masked_fill(~avail_actions, -torch.inf).permute(2, 0, 1).softmax(dim=0).permute(1, 2, 0)
    return -(teacher.per_choice(policies) * values).sum() / (len(values) * teacher.n_heads)


def _optimise(
    parameters: list[nn.Parameter],
    loss: Callable[[Tensor], Tensor],
    n_rows: int,
    updates: int,
    settings: PolicySettings,
    on_progress: OnProgress,
) -> None:
    optimiser = adam(parameters, settings.use_kernels, lr=settings.policy_lr)
    for update in range(1, updates + 1):
        index = torch.randint(n_rows, (settings.policy_batch_size,)).to(parameters[0].device)
        descend(loss(index), optimiser, settings.policy_grad_norm_clip, update)
        on_progress(update)
