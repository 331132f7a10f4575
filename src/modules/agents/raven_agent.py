"""Online RAVEN as deployed: the backbone, the codec and the receiver."""

from typing import Annotated

from pydantic import Field
from torch import Tensor

from ...components.channel import Channel, Inbox, Message
from ...components.steps import Steps
from ...config import Args, Count, Settings
from ...kernels import acting
from ..layers.codec import Codec
from ..layers.receiver import Receiver
from .base import AgentOutput
from .rnn_agent import RNNAgent


class RavenAgentSettings(Settings):
    n_symbols: Annotated[Count, Field(ge=2, le=256)]
    senders_kept: Count
    key_dim: Count
    n_actions: Count


class RavenAgent(RNNAgent):
    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)  # first, so that a seed gives the control's backbone
        settings = RavenAgentSettings.read(args)
        self.n_symbols = self.message_width = settings.n_symbols
        self.message_bits = (settings.n_symbols - 1).bit_length()
        self.codec = Codec(self.hidden_dim, settings.n_symbols)
        self.receiver = Receiver(self.hidden_dim, settings.key_dim, settings.n_actions, settings.senders_kept)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        local, hidden, *_ = super().step(inputs, hidden, inbox)
        if self.runs_tuned(inputs) and acting.suits(inputs):
            utilities, symbols = acting.talking_step(self, local, hidden, inbox)
            return AgentOutput(utilities, hidden, Message(symbols))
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
        message = Message(self.codec(hidden))
        sender_states = hidden.index_select(0, steps.previous) if with_reference else None
        corrections = self.receiver(hidden, channel.deliver(message, steps), self.codec.embedding, sender_states)
        return AgentOutput(local + corrections, hidden, message, extras={"local": local})
