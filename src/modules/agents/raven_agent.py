"""Online RAVEN as deployed: the backbone, the codec and the receiver."""

import torch
from numpy import ndarray
from torch import Tensor

from ...components.channel import Channel, Inbox, Message, narrowed
from ...components.steps import Steps
from ...config import Args, Count, Settings
from ..layers.codec import AlphabetSize, Codec
from ..layers.gru import is_tuned_gru
from ..layers.mlp import Linear
from ..layers.receiver import Receiver
from ..layers.tuned import Teams, unchanged
from .base import ActingTwin, AgentOutput
from .rnn_agent import RNNAgent


class RavenAgentSettings(Settings):
    n_symbols: AlphabetSize
    senders_kept: Count
    key_dim: Count
    n_actions: Count


class RavenAgent(RNNAgent):
    """The recurrent agent, which says one symbol at each step and corrects its utilities by those that it hears."""

    talking_layers = ("codec", "receiver")

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        settings = RavenAgentSettings.read(args)
        self.use_symbols(settings.n_symbols)
        self.codec = Codec(self.hidden_dim, settings.n_symbols)
        self.receiver = Receiver(self.hidden_dim, settings.key_dim, settings.n_actions, settings.senders_kept)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        if self.silenced:
            return super().step(inputs, hidden, inbox)
        local, hidden, *_ = super().step(inputs, hidden, inbox)
        (correction,) = self.receiver(hidden, inbox, self.codec.embedding)
        return AgentOutput(local + correction, hidden, Message(self.codec(hidden)))

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        output = super().unroll(inputs, steps, channel)
        if self.silenced:
            return output
        (correction,) = self.corrections(output.hidden, steps, channel, with_reference=False)
        return output._replace(utilities=output.utilities + correction)

    def unroll_branches(self, inputs: Tensor, steps: Steps, channel: Channel, with_reference: bool) -> AgentOutput:
        """Utilities [branches, R, N, A] of Eq. 10: the deployed branch, then the reference branch if asked for.

        The reference reads the senders' states past the channel. That is its purpose, and it never acts.
        """
        if unchanged(self, RavenAgent, "unroll"):
            local, hidden, *_ = super().unroll(inputs, steps, channel)
            corrections = self.corrections(hidden, steps, channel, with_reference)
        else:  # a subclass's own way is the deployed branch, and the branches still differ by their corrections
            deployed, hidden, *_ = self.unroll(inputs, steps, channel)
            corrections = self.corrections(hidden, steps, channel, with_reference)
            local = deployed - corrections[0]
        return AgentOutput(local + corrections, hidden, None, {"local": local})

    def corrections(
        self, hidden: Tensor, steps: Steps, channel: Channel, with_reference: bool, rows: Tensor | None = None
    ) -> Tensor:
        """Δ [branches, R, N, A] from the replayed states [R, N, H]; or [branches, P, N, A], at `rows` [P] only."""
        sources = channel.sources(steps, slice(None) if rows is None else rows)
        if not self.receiver.has_twin(self.codec):
            inbox = channel.gather(Message(self.codec(hidden)), sources)
            listeners = hidden if rows is None else hidden[steps.on_device(rows)]
            return self.receiver(listeners, inbox, self.codec.embedding, (hidden, sources) if with_reference else None)
        if rows is not None:  # the kernel takes one array of states, with the listeners first
            speakers, sources = narrowed(sources, first=len(rows))
            hidden = hidden[torch.cat([rows, speakers])]
        return self.receiver.tuned_corrections(self.codec, hidden, sources, with_reference)

    def twin(self, teams: Teams, channel: Channel) -> ActingTwin | None:
        if self.silenced:
            return super().twin(teams, channel)
        if not (is_tuned_gru(self.rnn) and self.receiver.has_twin(self.codec)):
            return None
        backbone, talk = self.backbone_twin(teams), self.receiver.twin(self.codec, teams, channel.senders.shape[1])

        def twin(inputs: ndarray, heard: ndarray) -> tuple[ndarray, ndarray]:
            local, hidden = backbone(inputs)
            correction, said = talk(hidden, heard)
            return local + correction, said

        return twin

    def first_layers(self) -> list[Linear]:
        return [self.fc1]

    def replays_alike(self, inputs: Tensor) -> bool:
        if self.silenced:
            return super().replays_alike(inputs)
        as_defined = unchanged(self, RavenAgent, "unroll_branches", "corrections")
        return as_defined and super().replays_alike(inputs) and self.receiver.has_twin(self.codec)
