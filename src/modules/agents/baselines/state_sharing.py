"""What TeamComm and TGCNet have in common: agents tell each other their recurrent states."""

from torch import Tensor

from ....components.channel import Channel, Inbox, Message
from ....components.steps import Steps
from ..base import AgentOutput
from ..rnn_agent import RNNAgent


class StateSharingAgent(RNNAgent):
    """A backbone whose state does not depend on messages, so whole episodes can talk at once.

    Write `speak` and `listen`. The silent control calls neither, and decides by its `head`.
    """

    def speak(self, hidden: Tensor) -> Message:
        raise NotImplementedError

    def listen(self, hidden: Tensor, message: Message, inbox: Inbox) -> AgentOutput:
        """The output, from the agent's state, what it says now and what it has been told."""
        raise NotImplementedError

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        if self.silenced:
            return super().step(inputs, hidden, inbox)
        hidden = self.rnn.step(self.fc1.rectified(inputs), hidden)
        return self.listen(hidden, self.speak(hidden), inbox)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        if self.silenced:
            return super().unroll(inputs, steps, channel)
        hidden = self.rnn.unroll(self.fc1.rectified(inputs), steps.sizes)
        message = self.speak(hidden)
        return self.listen(hidden, message, channel.deliver(message, steps))
