"""What the relay's agents say and how they hear it, chosen by the key `talk`.

Shapes: B episodes, N agents, D inbox slots, W numbers in a message, K symbols, H state width.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from ...components.channel import Inbox, count_slots
from ...config import Args, Positive, Settings
from ...kernels.methods.hearing_gru import HearingGRU
from ..layers.codec import AlphabetSize
from ..layers.gru import GRU, is_tuned_gru
from ..layers.mlp import Linear
from ..layers.tuned import unchanged
from .perceptions import sees_units

FIRST_LOUDNESS = 0.3  # the deviation of the meanings at the start
GAIN_BESIDE_UNITS = 0.1  # their features are not standardised and are mostly zero, so louder symbols would drown them


class Talk(nn.Module):
    """A talking part, built as `(hidden_dim, args)`. Write `speak` and `hear`, each for every agent by itself.

    A message is `width` real numbers of 32 bits or, if it is `discrete`, one of `width` symbols.
    """

    def __init__(self, width: int, discrete: bool = False) -> None:
        super().__init__()
        self.width, self.discrete = width, discrete

    def speak(self, memory: Tensor) -> Tensor:
        """The message [..., W] of an agent with this memory [..., H]. If it is discrete, the symbols' logits."""
        raise NotImplementedError

    def hear(self, inbox: Inbox, memory: Tensor, said: Tensor) -> Tensor:
        """What the inbox adds to the GRU's input [B, N, H]. Symbols arrive as one-hots.

        `memory` [B, N, H] and `said` [B, N, W] are the agent's own, from the step before.
        """
        raise NotImplementedError

    def twin(self, rnn: GRU) -> HearingGRU | None:
        """The tuned twin of hearing, a step of `rnn` and speaking, if there is one."""
        return None


class SymbolSettings(Settings):
    n_symbols: AlphabetSize
    hearing_gain: Positive | None
    scale_to_crowd: bool


class Symbols(Talk):
    """Each symbol has a learned meaning in each slot of the inbox, and another as the agent's own last one."""

    def __init__(self, hidden_dim: int, args: Args) -> None:
        settings = SymbolSettings.read(args)
        super().__init__(settings.n_symbols, discrete=True)
        n_slots, usual_gain = count_slots(args), GAIN_BESIDE_UNITS if sees_units(args) else 1.0
        self.gain = settings.hearing_gain or usual_gain
        self.encoder = Linear(hidden_dim, self.width)
        from_anyone = FIRST_LOUDNESS * torch.randn(self.width, hidden_dim)
        by_slot = FIRST_LOUDNESS * torch.randn(n_slots + 1, self.width, hidden_dim)
        if settings.scale_to_crowd:  # one sender starts as loud as the inputs, and a crowd no louder
            from_anyone /= FIRST_LOUDNESS * n_slots**0.5
            by_slot[:-1] /= n_slots
            by_slot /= FIRST_LOUDNESS
        self.from_anyone, self.by_slot = nn.Parameter(from_anyone), nn.Parameter(by_slot)

    def meanings(self) -> Tensor:
        """What a symbol adds to the GRU's input [(D + 1) · K, H], by the slot that it is in. The last is one's own."""
        rows = torch.cat([self.by_slot[:-1] + self.from_anyone, self.by_slot[-1:]])
        return self.gain * rows.flatten(0, 1)

    def speak(self, memory: Tensor) -> Tensor:
        return self.encoder(memory)

    def hear(self, inbox: Inbox, memory: Tensor, said: Tensor) -> Tensor:
        heard, meanings = inbox.content.flatten(2), self.meanings()  # a deployed agent may have fewer slots
        return heard @ meanings[: heard.shape[-1]] + said @ meanings[-self.width :]

    def twin(self, rnn: GRU) -> HearingGRU | None:
        as_defined = unchanged(self, Symbols, "speak", "hear") and unchanged(self.encoder, Linear, "forward")
        return HearingGRU(self.meanings(), self.encoder, rnn) if as_defined and is_tuned_gru(rnn) else None


REGISTRY: dict[str, Callable[[int, Args], Talk]] = {
    "symbols": Symbols,
}
