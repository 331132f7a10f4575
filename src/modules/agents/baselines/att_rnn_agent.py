"""QMIX-att: the backbone, with attention over all agents' inputs of the same step (Hu et al., 2021).

It is the one method that passes the channel by: all to all, real-valued and with no delay.
"""

import torch
from torch import Tensor, nn

from ....config import Args, Count, Settings
from ...layers.attention import NarrowAttention
from ...layers.mlp import MLP, Linear
from ..rnn_agent import RNNAgent


class AttentionSettings(Settings):
    att_heads: Count
    att_embed_dim: Count
    n_actions: Count


class AttentionAgent(RNNAgent):
    """The recurrent agent, which also attends over what all agents see at the same step."""

    bypasses_channel = True
    talking_layers = ("projections", "attend", "summary")

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        settings = AttentionSettings.read(args)
        self.heads = 3, settings.att_heads, settings.att_embed_dim
        joined = settings.att_heads * settings.att_embed_dim
        self.instant_bits = 32 * input_shape
        self.projections = nn.Linear(input_shape, 3 * joined, bias=False)
        self.attend = NarrowAttention()
        self.summary = Linear(joined, self.hidden_dim)
        self.fc2 = MLP(2 * self.hidden_dim, self.hidden_dim, settings.n_actions)

    def overhear(self, inputs: Tensor) -> Tensor:
        """What each agent makes of the whole team's inputs. [B, N, H]"""
        queries, keys, values = self.projections(inputs).unflatten(-1, self.heads).permute(2, 0, 3, 1, 4)
        attended = self.attend(queries, keys, values).transpose(1, 2).flatten(2)  # [B, N, heads · width]
        return self.summary.rectified(attended)

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        heard = torch.zeros_like(hidden) if self.silenced else self.overhear(inputs)
        return self.fc2(torch.cat([hidden, heard], dim=-1))
