"""RAVEN's receiver: one routing, two branches, one residual head (Eqs. 9 and 10).

Shapes: B episodes or replayed steps, N agents, D inbox slots, k kept senders, K symbols, H state width, A actions.
"""

from math import prod

import torch
from torch import Tensor, nn

from ...components.channel import Inbox
from ...kernels.methods.receiver import ActingReceiver, corrections
from ...kernels.methods.symbol_tables import MOST_SYMBOLS
from .codec import Codec
from .tuned import Teams, built_of, runs_tuned, unchanged


class Receiver(nn.Module):
    """Turns the symbols in an agent's inbox into a correction of its utilities."""

    def __init__(self, hidden_dim: int, key_dim: int, n_actions: int, senders_kept: int) -> None:
        super().__init__()
        self.senders_kept = senders_kept
        self.score_scale = key_dim**-0.5
        self.norm = nn.LayerNorm(hidden_dim)
        self.query = nn.Linear(hidden_dim, key_dim, bias=False)
        self.key = nn.Linear(hidden_dim, key_dim, bias=False)
        self.value = nn.Linear(hidden_dim, hidden_dim, bias=False)
        self.residual_in = nn.Linear(3 * hidden_dim, hidden_dim)
        self.residual_out = nn.Linear(hidden_dim, n_actions)
        for parameter in self.residual_out.parameters():  # training starts from the local policy
            nn.init.zeros_(parameter)

    def forward(
        self, hidden: Tensor, inbox: Inbox, embedding: Tensor, reference: tuple[Tensor, Tensor] | None = None
    ) -> Tensor:
        """The corrections Δ [branches, B, N, A]: the deployed one, then the reference one if it is asked for.

        hidden: [B, N, H]. inbox: one-hot symbols. embedding: Φ [K, H].
        reference: all replayed states [R, N, H], and the channel's `sources` [B, N, D] of the symbols in the inbox.
        """
        query = self.query(hidden) * self.score_scale
        slots = self.best_slots(query, inbox, embedding)  # [B, N, k]
        arrived = inbox.arrived.gather(-1, slots)
        symbols = inbox.content.gather(-2, slots[..., None].expand(-1, -1, -1, len(embedding)))
        decoded = self.norm(symbols @ embedding)  # [B, N, k, H]
        scores = (self.key(decoded) * query[:, :, None]).sum(dim=-1)
        weights = scores.masked_fill(~arrived, -1e30).softmax(dim=-1)  # β

        contents = [decoded]
        if reference is not None:
            states, sources = reference
            speakers = sources.gather(-1, slots).clamp(min=0)  # an empty slot has no weight
            contents.append(self.norm(states).flatten(0, 1).index_select(0, speakers.flatten()).view_as(decoded))
        context = self.value((weights[..., None] * torch.stack(contents)).sum(dim=-2))  # [branches, B, N, H]

        features = torch.cat([hidden.expand_as(context), context, hidden * context], dim=-1)
        return self.residual_out(self.residual_in(features).relu()) * arrived.any(dim=-1, keepdim=True)

    @torch.no_grad()
    def best_slots(self, query: Tensor, inbox: Inbox, embedding: Tensor) -> Tensor:
        """The k highest-scoring slots [B, N, k]. Equal symbols score exactly alike, and the lower sender wins."""
        symbol_scores = query @ self.key(self.norm(embedding)).T  # [B, N, K]
        scores = symbol_scores.gather(-1, inbox.content.argmax(dim=-1)).masked_fill(~inbox.arrived, -torch.inf)
        if torch.onnx.is_in_onnx_export():  # ONNX has no stable sort, but its top-k prefers the lower index
            return scores.topk(min(self.senders_kept, scores.shape[-1])).indices
        return scores.argsort(dim=-1, descending=True, stable=True)[..., : self.senders_kept]

    def has_twin(self, codec: Codec) -> bool:
        """Whether the two methods below may stand for `forward` on the symbols of this `codec`."""
        n_symbols, width = codec.embedding.shape
        if n_symbols > MOST_SYMBOLS or not runs_tuned(self, codec.embedding, width):
            return False
        as_defined = built_of((self, codec), nn.Linear, nn.LayerNorm, Receiver, Codec)
        return as_defined and unchanged(self, Receiver, "best_slots")

    def tuned_corrections(self, codec: Codec, states: Tensor, sources: Tensor, with_reference: bool) -> Tensor:
        """Δ for the first rows of the replayed `states`, whose inboxes the channel's `sources` describe."""
        return corrections(codec, self, states, sources, with_reference)

    def twin(self, codec: Codec, teams: Teams, n_slots: int) -> ActingReceiver:
        return ActingReceiver(codec, self, prod(teams), n_slots)
