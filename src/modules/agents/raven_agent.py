"""Online RAVEN as deployed: the backbone, the codec and the receiver."""

import torch
from torch import Tensor

from ...components.channel import Channel, Inbox, Message
from ...components.steps import Steps
from ...config import Args, Count, Settings
from ...kernels import receiver as receiver_kernel
from ...kernels.symbol_tables import MOST_SYMBOLS
from ..layers.codec import Codec
from ..layers.receiver import Receiver
from .base import AgentOutput, AlphabetSize
from .rnn_agent import RNNAgent


class RavenAgentSettings(Settings):
    n_symbols: AlphabetSize
    senders_kept: Count
    key_dim: Count
    n_actions: Count


class RavenAgent(RNNAgent):
    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)  # first, so that a seed gives the control's backbone
        settings = RavenAgentSettings.read(args)
        self.use_symbols(settings.n_symbols)
        self.codec = Codec(self.hidden_dim, settings.n_symbols)
        self.receiver = Receiver(self.hidden_dim, settings.key_dim, settings.n_actions, settings.senders_kept)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        local, hidden, *_ = super().step(inputs, hidden, inbox)
        (correction,) = self.receiver(hidden, inbox, self.codec.embedding)
        return AgentOutput(local + correction, hidden, Message(self.codec(hidden)))

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        output = self.unroll_branches(inputs, steps, channel, with_reference=False)
        return output._replace(utilities=output.utilities[0])

    def unroll_branches(self, inputs: Tensor, steps: Steps, channel: Channel, with_reference: bool) -> AgentOutput:
        """Utilities [branches, R, N, A] of Eq. 10: the deployed branch, then the reference branch if asked for.

        The reference reads the senders' states past the channel. That is its purpose, and it never acts.
        """
        local, hidden, *_ = super().unroll(inputs, steps, channel)
        return AgentOutput(
            local + self.corrections(hidden, steps, channel, with_reference), hidden, None, {"local": local}
        )

    def corrections(
        self, hidden: Tensor, steps: Steps, channel: Channel, with_reference: bool, rows: Tensor | None = None
    ) -> Tensor:
        """Δ [branches, R, N, A] from the replayed states [R, N, H]; or [branches, P, N, A], at `rows` [P] only."""
        if self.talks_tuned(hidden) and rows is None:
            return receiver_kernel.corrections(
                self.codec, self.receiver, hidden, channel.sources(steps), with_reference
            )
        at = slice(None) if rows is None else rows
        listening, speaking = hidden[at], hidden[steps.previous[at]]
        if self.talks_tuned(hidden):  # the kernel takes one array of states, with the listeners first
            sources = channel.sources(steps, at, speakers=len(listening) + torch.arange(len(listening)))
            return receiver_kernel.corrections(
                self.codec, self.receiver, torch.cat([listening, speaking]), sources, with_reference
            )
        inbox = channel.deliver(Message(self.codec(hidden)), steps, at)
        return self.receiver(listening, inbox, self.codec.embedding, speaking if with_reference else None)

    def talks_tuned(self, hidden: Tensor) -> bool:
        return self.runs_tuned(hidden, self.hidden_dim) and self.n_symbols <= MOST_SYMBOLS
