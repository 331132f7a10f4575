"""A compact re-design of TGCNet's agent (Zhang et al., AAAI 2025): each receiver picks the senders that it heeds.

Shapes: B episodes or replayed steps, N agents, D inbox slots, H width.
"""

import torch
from torch import Tensor

from ....components.channel import Inbox, Message
from ....config import Args
from ....errors import ConfigError
from ...layers.attention import QueryBlock, hard_gumbel
from ...layers.mlp import Linear, Projection
from ..base import AgentOutput
from .state_sharing import StateSharingAgent

EDGE_HEADS, FUSION_HEADS = 2, 4


class TGCNetAgent(StateSharingAgent):
    """An agent that sends its recurrent state, and attends to the senders that it has chosen."""

    talking_layers = ("query", "key", "w_query", "w_key", "w_edge", "block")

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        self.message_width = width = self.hidden_dim
        if width % FUSION_HEADS:
            raise ConfigError(
                f"TGCNet splits rnn_hidden_dim={width} over {FUSION_HEADS} heads. Give a multiple of that."
            )
        self.message_bits, head = 32 * width, width // EDGE_HEADS
        self.query, self.key = Linear(width, width), Linear(width, width)
        self.w_query, self.w_key, self.w_edge = (Projection(head, out) for out in (head, head, 2))
        self.block = QueryBlock(width, FUSION_HEADS, 2 * width, bias=False)
        self.fuse = Linear(2 * width, width)

    def head(self, inputs: Tensor, hidden: Tensor) -> Tensor:
        return self.decide(hidden, heard=torch.zeros_like(hidden))

    def decide(self, hidden: Tensor, heard: Tensor) -> Tensor:
        return self.fc2(self.fuse.rectified(torch.cat([hidden, heard], dim=-1)))

    def speak(self, hidden: Tensor) -> Message:
        return Message(hidden)

    def edges(self, hidden: Tensor, inbox: Inbox) -> Tensor:
        """G [B, N, D], 0 or 1: an edge exists if either head picks it."""
        query = self.w_query(self.query(hidden).unflatten(-1, (EDGE_HEADS, -1)))
        keys = self.w_key(self.key(inbox.content).unflatten(-1, (EDGE_HEADS, -1)))
        declined = hard_gumbel(self.w_edge((query[:, :, None] + keys).tanh()), self.training)[..., 0]
        return (1 - declined[..., 0] * declined[..., 1]) * inbox.arrived

    def listen(self, hidden: Tensor, message: Message, inbox: Inbox) -> AgentOutput:
        edges = self.edges(hidden, inbox)
        utilities = self.decide(hidden, self.block(hidden, inbox.content, edges))
        graph = inbox._replace(content=edges[..., None]).by_sender()[..., 0]  # [B, receiver, sender]
        return AgentOutput(utilities, hidden, message, {"graph": graph})
