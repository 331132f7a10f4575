"""The centralised teachers, chosen by the key `teacher`.

Each has H heads of C choices, and the team's value is the mean of the heads' chosen values. A joint teacher has one
head over all joint actions; the others have one head per acting agent.
Shapes: B rows, N agents, M of them with a choice of actions, O features, A actions.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ..components.channel import Channel
from ..config import Args, Count, Settings
from ..errors import ConfigError
from ..modules.agents.offline_agent import TeamLayout
from ..modules.layers.mlp import MLP

MOST_JOINT_ACTIONS = 4096


class TeacherSettings(Settings):
    teacher_hidden_dim: Count


class Teacher(nn.Module):
    """The base has one head per acting agent. `columns` picks a network's inputs from the joined observations."""

    acting: Tensor  # [M]
    columns: Tensor

    def __init__(self, args: Args) -> None:
        super().__init__()
        self.layout, self.width = TeamLayout.read(args), TeacherSettings.read(args).teacher_hidden_dim
        self.register_buffer("acting", torch.tensor(self.layout.acting), persistent=False)

    def build(self, columns: Sequence[object], n_outputs: int, extra_inputs: int = 0) -> None:
        self.register_buffer("columns", torch.tensor(columns), persistent=False)
        self.network = MLP(self.columns.shape[-1] + extra_inputs, self.width, self.width, n_outputs)

    def own_columns(self, agent: int) -> list[int]:
        return [agent * self.layout.obs_shape + feature for feature in range(*self.layout.span(agent))]

    def all_columns(self) -> list[int]:
        return [column for agent in range(self.layout.n_agents) for column in self.own_columns(agent)]

    def inputs(self, obs: Tensor) -> Tensor:
        joined = obs.flatten(1)
        return joined if len(self.columns) == joined.shape[1] else joined[:, self.columns]

    def forward(self, obs: Tensor) -> Tensor:
        """The values [B, H, C] at observations [B, N, O]."""
        return self.network(self.inputs(obs)).reshape(len(obs), self.n_heads, -1)

    @property
    def n_heads(self) -> int:
        return len(self.acting)

    def batch_size(self, network_rows: int) -> int:
        """The transitions of one update."""
        return network_rows

    def per_choice(self, per_action: Tensor) -> Tensor:
        """From each agent's policy or legal actions [B, N, A] to those of the heads [B, H, C]."""
        return per_action[:, self.acting] if self.layout.idle_agents else per_action

    def choices_of(self, actions: Tensor) -> Tensor:
        """[B, N] to [B, H]."""
        return actions[:, self.acting] if self.layout.idle_agents else actions

    def actions_of(self, choices: Tensor) -> Tensor:
        """[B, H] to the acting agents' actions [B, M]."""
        return choices

    def profile(self, obs: Tensor, avail_actions: Tensor, receiver: int) -> Tensor:
        """u [B, A] of Eq. 3, up to a constant in each row, with the partners uniform over their legal actions."""
        return self(obs)[:, self.layout.acting.index(receiver)] / self.n_heads


class AdditiveTeacher(Teacher):
    """The paper's ring teacher: one network over all observations, with a head for each agent."""

    def __init__(self, args: Args) -> None:
        super().__init__(args)
        self.build(self.all_columns(), self.n_heads * self.layout.n_actions)


class JointTeacher(Teacher):
    """One value per joint action. The first agent's action is the most significant digit."""

    digits: Tensor  # [M]

    def __init__(self, args: Args) -> None:
        super().__init__(args)
        n_actions, n_acting = self.layout.n_actions, len(self.acting)
        if n_actions**n_acting > MOST_JOINT_ACTIONS:
            raise ConfigError(
                f"teacher=joint would need {n_actions}^{n_acting} values a step, and is refused past "
                f"{MOST_JOINT_ACTIONS:,}. Set teacher=additive, or use --config=raven_offline_plus."
            )
        self.register_buffer("digits", n_actions ** torch.arange(n_acting).flip(0), persistent=False)
        self.build(self.all_columns(), n_actions**n_acting)

    @property
    def n_heads(self) -> int:
        return 1

    def per_choice(self, per_action: Tensor) -> Tensor:
        joint, *others = (per_action[:, agent] for agent in self.layout.acting)
        for other in others:
            joint = (joint[:, :, None] * other[:, None]).flatten(1)
        return joint[:, None]

    def choices_of(self, actions: Tensor) -> Tensor:
        return (super().choices_of(actions) * self.digits).sum(dim=1, keepdim=True)

    def actions_of(self, choices: Tensor) -> Tensor:
        return choices // self.digits % self.layout.n_actions

    def profile(self, obs: Tensor, avail_actions: Tensor, receiver: int) -> Tensor:
        reference = avail_actions / avail_actions.sum(dim=-1, keepdim=True)  # ρ
        reference[:, receiver] = 1
        n_actions, place = self.layout.n_actions, self.layout.acting.index(receiver)
        weighted = self(obs) * self.per_choice(reference)
        return weighted.reshape(len(obs), n_actions**place, n_actions, -1).sum(dim=(1, 3))


class EdgeSharedTeacher(Teacher):
    """One network for all agents, fed an agent's observation and its senders'. Its cost is linear in the edges.

    Where an agent has several senders, a slot means another teammate to each, so the agent's identity is an input.
    """

    real: Tensor  # [M, I] 0 or 1: unused slots and padding read as zero
    identities: Tensor  # [M, M], or [M, 0]

    def __init__(self, args: Args) -> None:
        super().__init__(args)
        layout, channel = self.layout, Channel(args)
        seen = torch.cat([channel.receivers, channel.senders], dim=1)[self.acting].numpy()  # [M, 1 + D]
        has_edge = channel.senders != channel.receivers  # also in the silent control, which has the same teacher
        used = np.pad(has_edge[self.acting].numpy(), ((0, 0), (1, 0)), constant_values=True)
        columns = (seen[..., None] * layout.obs_shape + np.arange(layout.obs_shape)).reshape(len(seen), -1)
        real = np.isin(columns, self.all_columns()) & used.repeat(layout.obs_shape, axis=1)
        kept = real.any(axis=0)
        identities = torch.eye(len(seen), len(seen) * (channel.senders.shape[1] > 1))
        self.register_buffer("real", torch.tensor(real[:, kept], dtype=torch.float32), persistent=False)
        self.register_buffer("identities", identities, persistent=False)
        self.is_plain = bool(self.real.all()) and not identities.numel()
        self.build(columns[:, kept].tolist(), layout.n_actions, identities.shape[1])

    def inputs(self, obs: Tensor, heads: slice = slice(None)) -> Tensor:
        columns = self.columns[heads]
        inputs = obs.flatten(1).gather(1, columns.flatten().expand(len(obs), -1)).unflatten(1, columns.shape)
        if not self.is_plain:
            inputs = torch.cat([inputs * self.real[heads], self.identities[heads].expand(len(obs), -1, -1)], dim=-1)
        return inputs

    def batch_size(self, network_rows: int) -> int:
        """A transition is a row for each head, so fewer make a batch, down to a quarter."""
        return max(1, network_rows // min(self.n_heads, 4))

    def profile(self, obs: Tensor, avail_actions: Tensor, receiver: int) -> Tensor:
        head = self.layout.acting.index(receiver)
        return self.network(self.inputs(obs, slice(head, head + 1)))[:, 0] / self.n_heads


class SingleListenerTeacher(EdgeSharedTeacher):
    """The paper's broadcast teacher, which sees the speaker and one listener. Further listeners share it."""

    def __init__(self, args: Args) -> None:
        super().__init__(args)
        if len(speakers := self.layout.speaking) != 1 or speakers[0] in self.layout.acting:
            raise ConfigError(
                "teacher=single_listener needs one speaker that does not act, as in n2_l1. "
                "Set teacher to joint, additive or edge_shared."
            )


REGISTRY: dict[str, type[Teacher]] = {
    "joint": JointTeacher,
    "additive": AdditiveTeacher,
    "single_listener": SingleListenerTeacher,
    "edge_shared": EdgeSharedTeacher,
}
