"""Training the deployed networks: the distilled senders, then the receivers of Eq. 7.

Shapes: D rows, N agents, K symbols, A actions, H teacher heads of C choices.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from ..components.channel import Channel, Inbox, Message
from ..components.rows import Rows
from ..config import Count, CountOrZero, Positive, Settings
from ..learners.alignment import centred
from ..learners.descent import adam, descend
from ..modules.agents.offline_agent import OfflineAgent
from .construction import Construction, labels_of
from .targets import value_scale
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


def train_receivers(
    team: OfflineAgent,
    channel: Channel,
    teacher: Teacher,
    rows: Rows,
    settings: PolicySettings,
    updates: int,
    frozen_senders: bool = True,
    on_progress: OnProgress = lambda updates: None,
) -> None:
    """Minimise Eq. 7 on the senders' actual symbols. Unless frozen, the senders learn too, through Eq. 8."""
    with torch.no_grad():
        legal = teacher.per_choice(rows.next_avail_actions)
        values = centred(teacher(rows.next_obs), legal) / value_scale(teacher, rows)  # Q̃, by head
        frozen = _inbox(team, channel, rows.obs, rows.avail_actions)

    def loss(index: Tensor) -> Tensor:
        if frozen_senders:
            inbox = Inbox(frozen.content[index], frozen.arrived[index], frozen.senders)
        else:
            inbox = _inbox(team, channel, rows.obs[index], rows.avail_actions[index])
        logits = team.decide(rows.next_obs[index], inbox)
        return receiver_loss(teacher, logits, rows.next_avail_actions[index], values[index])

    parameters = team.weights_of("receiver") + ([] if frozen_senders else team.weights_of("sender"))
    _optimise(parameters, loss, rows.size, updates, settings, on_progress)


def receiver_loss(teacher: Teacher, logits: Tensor, avail_actions: Tensor, values: Tensor) -> Tensor:
    """Eq. 7, from logits [D, N, A] and centred values [D, H, C]. With a head per agent, the sum splits by agent."""
    # Softmax over the first axis: along a short last axis, torch's is several times slower.
    policies = logits.masked_fill(~avail_actions, -torch.inf).permute(2, 0, 1).softmax(dim=0).permute(1, 2, 0)
    return -(teacher.per_choice(policies) * values).sum() / (len(values) * teacher.n_heads)


def _inbox(team: OfflineAgent, channel: Channel, obs: Tensor, avail_actions: Tensor) -> Inbox:
    return channel.route(Message(team.speak(obs)), avail_actions)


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
