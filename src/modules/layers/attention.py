"""Attention as the comparison methods use it. Shapes: T tokens, W width."""

import torch
from torch import Tensor, nn

from ...components.action_selectors import with_gumbel_noise
from ...kernels.layers import attention as attention_kernel
from .codec import straight_through_one_hot
from .mlp import FEWEST_ROWS, MLP, Linear, Projection
from .tuned import runs_tuned


def attend(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """Scaled dot-product attention of one head: [..., Q, W] over [..., T, W]."""
    return (queries @ keys.mT * keys.shape[-1] ** -0.5).softmax(dim=-1) @ values


class NarrowAttention(nn.Module):
    """`attend` over a few tokens. Queries and tokens have the same leading axes."""

    def forward(self, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        if runs_tuned(self, queries) and queries.shape[:-2].numel() >= FEWEST_ROWS:
            return attention_kernel.attend(queries, keys, values)
        return attend(queries, keys, values)


def dot_each(vector: Tensor, tokens: Tensor) -> Tensor:
    """[..., W] with each of [..., T, W] gives [..., T]. For so few tokens, torch's batched product is far slower."""
    return (vector[..., None, :] * tokens).sum(dim=-1)


def weighted_sum(weights: Tensor, tokens: Tensor) -> Tensor:
    """[..., T] times [..., T, W] gives [..., W], likewise."""
    return (weights[..., None] * tokens).sum(dim=-2)


def gated_softmax(scores: Tensor, gates: Tensor) -> Tensor:
    """Weights ∝ gate · exp(score) over the last axis, all zero if no gate is open. Shut gates get gradients too."""
    highest = torch.where(gates > 0, scores.detach(), -torch.inf).amax(dim=-1, keepdim=True).nan_to_num(neginf=0)
    weights = gates * (scores - highest).clamp(max=10).exp()  # only a shut gate's score can exceed the highest
    total = weights.sum(dim=-1, keepdim=True)
    return weights / torch.where(total > 0, total, 1)


def hard_gumbel(logits: Tensor, noisy: bool) -> Tensor:
    """An exactly one-hot draw, or the argmax, with the softmax's gradient."""
    return straight_through_one_hot(with_gumbel_noise(logits) if noisy else logits)


class QueryBlock(nn.Module):
    """A transformer block with one query, which attends to itself and to gated tokens."""

    def __init__(self, width: int, n_heads: int, feed_forward: int, bias: bool) -> None:
        super().__init__()
        self.n_heads = n_heads
        layer = Linear if bias else Projection
        self.query, self.key, self.value, self.out = (layer(width, width) for _ in range(4))
        self.feed_forward = MLP(width, feed_forward, width)
        self.attended_norm, self.final_norm = nn.LayerNorm(width), nn.LayerNorm(width)

    def forward(self, own: Tensor, tokens: Tensor, gates: Tensor) -> Tensor:
        """own: [..., W]. tokens: [..., T, W], or [T, W] if all share them. gates: [..., T]. Returns [..., W]."""
        query, own_key, own_value = (self._heads(layer(own)) for layer in (self.query, self.key, self.value))
        keys, values = self._heads(self.key(tokens)), self._heads(self.value(tokens))
        are_shared = tokens.ndim == 2
        if are_shared:
            matches = torch.einsum("...hd,thd->...ht", query, keys)
        else:
            matches = dot_each(query, keys.transpose(-2, -3))
        scores = torch.cat([(query * own_key).sum(-1, keepdim=True), matches], dim=-1)
        gates = nn.functional.pad(gates, (1, 0), value=1)[..., None, :]
        weights = gated_softmax(scores * query.shape[-1] ** -0.5, gates)
        if are_shared:
            heard = torch.einsum("...ht,thd->...hd", weights[..., 1:], values)
        else:
            heard = weighted_sum(weights[..., 1:], values.transpose(-2, -3))
        attended = weights[..., :1] * own_value + heard
        mixed = self.attended_norm(own + self.out(attended.flatten(-2)))
        return self.final_norm(mixed + self.feed_forward(mixed))

    def _heads(self, projected: Tensor) -> Tensor:
        return projected.unflatten(-1, (self.n_heads, -1))
