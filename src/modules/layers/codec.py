"""From a recurrent state to one of K symbols, and from a symbol back to a vector."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from ...config import Count

AlphabetSize = Annotated[Count, Field(ge=2, le=256)]


def straight_through_one_hot(logits: Tensor) -> Tensor:
    """Exactly onehot(argmax) going forward, the softmax going backward: Eq. 8. [..., K]"""
    symbol = torch.zeros_like(logits).scatter(-1, logits.argmax(dim=-1, keepdim=True), 1.0)
    if not logits.requires_grad:
        return symbol
    probabilities = logits.softmax(dim=-1)
    return symbol + (probabilities - probabilities.detach())


class Codec(nn.Module):
    """Chooses a sender's symbol, and holds the vector that each symbol stands for."""

    def __init__(self, hidden_dim: int, n_symbols: int) -> None:
        super().__init__()
        self.encoder = nn.Linear(hidden_dim, n_symbols)
        self.embedding = nn.Parameter(torch.randn(n_symbols, hidden_dim))  # Φ: a one-hot m decodes to m @ Φ
        self.locked = False  # whether symbols pass no gradient back to the sender

    def forward(self, hidden: Tensor) -> Tensor:
        """The one-hot symbols [..., K] of states [..., H]."""
        logits = self.encoder(hidden)
        return straight_through_one_hot(logits.detach() if self.locked else logits)
