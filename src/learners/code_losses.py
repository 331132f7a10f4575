"""Two training-only losses on the encoder: one helps a good code to form, and the other holds it.

Shapes: R replayed steps, N agents, K symbols.
"""

from torch import Tensor

from ..components.steps import Steps

FREE_USE = 1.5  # a symbol may be sent this many times as often as under even use, at no cost
SAFE_LEAD = 8.0  # of the sent symbol's logit over each other one


def balance_loss(symbols: Tensor, speaks: Tensor, steps: Steps) -> Tensor:
    """The squared excess use of straight-through `symbols` [R, N, K], over the agents that have a receiver [N].

    Once two meanings share a symbol and the other symbols are synonyms, the receiver has no reading for a new one, so
    the sender gains nothing by parting them. The loss must fade, as by chance a batch overuses a good code too.
    """
    use = symbols.shape[-1] * steps.mean(symbols.movedim(0, -1))  # [N, K], 1 under even use
    return over_speakers((use - FREE_USE).relu().square().mean(dim=-1), speaks)


def margin_loss(logits: Tensor, speaks: Tensor, steps: Steps) -> Tensor:
    """How far the sent symbols' `logits` [R, N, K] fall short of a safe lead, as a squared share of it.

    It makes the encoder of a locked code follow the recurrent states, which go on changing.
    """
    ranked = logits.sort(dim=-1, descending=True).values
    shortfall = (1 - (ranked[..., :1] - ranked[..., 1:]) / SAFE_LEAD).relu()  # [R, N, K - 1]
    return over_speakers(steps.mean(shortfall.square().mean(dim=-1).T), speaks)


def over_speakers(losses: Tensor, speaks: Tensor) -> Tensor:
    """The mean of the agents' `losses` [N] over those that have a receiver."""
    return (losses * speaks).sum() / speaks.sum().clamp(min=1)
