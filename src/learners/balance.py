"""A training-only loss against a trap of signalling games.

Once two meanings share a symbol and the other symbols are synonyms, the receiver has no reading for a new one, so
the sender gains nothing by parting them. The loss must fade: by chance a batch overuses the symbols of a good code too,
which wears its margins down. Shapes: R replayed steps, N agents, K symbols.
"""

from torch import Tensor

from ..components.steps import Steps

FREE_USE = 1.5  # a symbol may be sent this many times as often as under even use, at no cost


def balance_loss(symbols: Tensor, speaks: Tensor, steps: Steps) -> Tensor:
    """The squared excess use of straight-through `symbols` [R, N, K], over the agents that have a receiver [N]."""
    use = symbols.shape[-1] * steps.mean(symbols.movedim(0, -1))  # [N, K], 1 under even use
    excess = (use - FREE_USE).relu().square().mean(dim=-1)
    return (excess * speaks).sum() / speaks.sum().clamp(min=1)
