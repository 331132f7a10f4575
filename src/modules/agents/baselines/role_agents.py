"""The agents of RODE (Wang et al., ICLR 2021) and of ROCO (Xie et al., 2026). A role is a subset of the actions.

Their `utilities` are by role, [B, N, P, A]; the role controller keeps each agent's role and picks among them.
Shapes: B episodes or replayed steps, N agents, P roles at most, A actions, Z code width, H state width.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

from ....components.channel import Channel, Inbox
from ....components.steps import Steps
from ....config import Args, Count, Settings
from ....kernels.methods.roco_attention import leaky_mean
from ...layers.gru import GRU
from ...layers.mlp import MLP, Linear, project
from ...layers.tuned import runs_tuned
from ..base import Agent, AgentOutput

FIRST_ROLES = 3  # until the actions are clustered


class RoleAgentSettings(Settings):
    rnn_hidden_dim: Count
    action_latent_dim: Count
    n_role_clusters: Count
    n_actions: Count


class RodeAgent(Agent):
    """An agent that scores roles, and the actions within each role, by the actions' learned codes."""

    codes: Tensor  # z [A, Z]
    role_actions: Tensor  # [P, A] bool, all False for a role that does not exist
    switched_at: Tensor  # the step at which the roles were formed, or −1

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        self.settings = settings = RoleAgentSettings.read(args)
        width, code, n_roles = settings.rnn_hidden_dim, settings.action_latent_dim, max(4, self.most_clusters())
        self.hidden_dim = 2 * width
        self.fc1, self.rnn = Linear(input_shape, width), GRU(width, width)
        self.role_fc1, self.role_rnn = Linear(input_shape, width), GRU(width, width)
        self.role_selector = MLP(width, 2 * width, code)
        self.role_heads = Linear(width, n_roles * code)  # every head exists from the start, so all are trained
        self.register_buffer("codes", torch.ones(settings.n_actions, code))
        self.register_buffer(
            "role_actions", (torch.arange(n_roles) < FIRST_ROLES)[:, None].repeat(1, settings.n_actions)
        )
        self.register_buffer("switched_at", torch.tensor(-1))

    def most_clusters(self) -> int:
        return self.settings.n_role_clusters

    def adopt_roles(self, codes: Tensor, roles: list[list[int]], t_env: int) -> None:
        self.codes.copy_(codes)
        self.role_actions.fill_(False)
        for role, actions in enumerate(roles):
            self.role_actions[role, actions] = True
        self.switched_at.fill_(t_env)

    def action_values(self, states: Tensor) -> Tensor:
        return self.role_heads(states).unflatten(-1, (len(self.role_actions), -1)) @ self.codes.T

    def output(self, states: Tensor, role_states: Tensor) -> AgentOutput:
        members = self.role_actions.to(self.codes.dtype)
        role_codes = members @ self.codes / members.sum(dim=1, keepdim=True).clamp(min=1)
        extras = {"role_values": self.role_selector(role_states) @ role_codes.T, "states": states}
        return AgentOutput(self.action_values(states), torch.cat([states, role_states], dim=-1), None, extras)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        states, role_states = hidden.chunk(2, dim=-1)
        states = self.rnn.step(self.fc1.rectified(inputs), states)
        return self.output(states, self.role_rnn.step(self.role_fc1.rectified(inputs), role_states))

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        states = self.rnn.unroll(self.fc1.rectified(inputs), steps.sizes)
        return self.output(states, self.role_rnn.unroll(self.role_fc1.rectified(inputs), steps.sizes))


class RocoAgentSettings(Settings):
    attention_dim: Count
    nn_hidden_size: Count
    dbscan_min_samples: Count


class ActionAttention(nn.Module):
    """ROCO's addition to one role's head: β_a · Σ_b u(h, z_b)[a], with β an attention over the actions."""

    def __init__(self, width: int, code: int, n_actions: int, settings: RocoAgentSettings) -> None:
        super().__init__()
        self.first, self.last = (
            nn.Linear(width + code, settings.nn_hidden_size),
            Linear(settings.nn_hidden_size, n_actions),
        )
        self.query, self.key = Linear(width, settings.attention_dim), Linear(code, settings.attention_dim)

    def forward(self, states: Tensor, codes: Tensor) -> Tensor:
        of_state, of_code = self.first.weight.split([states.shape[-1], codes.shape[-1]], dim=1)
        sums = project(self, states, of_state), codes @ of_code.T + self.first.bias
        tuned = runs_tuned(self, states, len(of_state))
        hidden = leaky_mean(*sums) if tuned else leaky_relu(sums[0][..., None, :] + sums[1]).mean(dim=-2)
        shares = (self.query(states) @ self.key(codes).T * self.key.out_features**-0.5).softmax(dim=-1)
        return shares * len(codes) * self.last(hidden)


class RocoAgent(RodeAgent):
    """As released, no message reaches an action, so ROCO's message branch belongs to its learner."""

    learns_messages = True

    def __init__(self, input_shape: int, args: Args) -> None:
        own = RocoAgentSettings.read(args)
        self.smallest_cluster = own.dbscan_min_samples
        super().__init__(input_shape, args)
        sizes = self.settings.rnn_hidden_dim, self.settings.action_latent_dim, self.settings.n_actions
        self.attentions = nn.ModuleList(ActionAttention(*sizes, own) for _ in self.role_actions)

    def most_clusters(self) -> int:
        return self.settings.n_actions // self.smallest_cluster

    def action_values(self, states: Tensor) -> Tensor:
        additions = [attention(states, self.codes) for attention in self.attentions]
        return super().action_values(states) + torch.stack(additions, dim=-2)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        return self._from_states(inputs, self.rnn.step(self.fc1.rectified(inputs), hidden.chunk(2, dim=-1)[0]))

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        return self._from_states(inputs, self.rnn.unroll(self.fc1.rectified(inputs), steps.sizes))

    def _from_states(self, inputs: Tensor, states: Tensor) -> AgentOutput:
        """The role trunk keeps no memory: it starts from this step's action state."""
        return self.output(states, self.role_rnn.step(self.role_fc1.rectified(inputs), states))
