"""An agent that hears messages in its recurrent state, so that it can remember them, join them and pass them on.

Shapes: B episodes, R replayed steps, N agents, W numbers in a message, H state width.
"""

from math import prod

import torch
from numpy import ndarray
from torch import Tensor

from ...components.action_selectors import with_gumbel_noise
from ...components.channel import Channel, Inbox, Message
from ...components.delivery import AGES
from ...components.steps import Steps
from ...config import Args, Count, choose
from ...kernels.methods.hearing_gru import HearingGRU
from ..layers.codec import straight_through_one_hot
from ..layers.gru import GRU, is_tuned_gru
from ..layers.mlp import Linear, dense_twin
from ..layers.tuned import Teams, unchanged, uses_kernels
from ..parts import heads, perceptions, talks
from .base import ActingTwin, Agent, AgentOutput
from .relay_graphs import RelayGraphs
from .rnn_agent import BackboneSettings


class PartSettings(BackboneSettings):
    perception: str
    head: str
    talk: str
    unit_dim: Count


class RelayAgent(Agent):
    """It is made of a `perception`, a GRU that its `talk` feeds and reads, and a `head`.

    Its hidden state is [B, N, H + W]: the GRU's state, which is its memory, then the message that it last sent.
    """

    passes_on = True
    talking_layers = ("talk",)
    symbol_noise: float | None = None  # the scale of Gumbel noise on its symbols' logits, while the learner wants it

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = PartSettings.read(args)
        self.hidden_dim = width = settings.rnn_hidden_dim
        seen = choose(perceptions.REGISTRY, "perception", settings.perception)(input_shape, args)
        self.fc1, self.rnn = Linear(seen.n_features, width), GRU(width, width)
        self.head = choose(heads.REGISTRY, "head", settings.head)(seen.n_features, width, seen.n_outputs)
        self.perception = seen
        self.talk = choose(talks.REGISTRY, "talk", settings.talk)(width, args)
        self.graphs = RelayGraphs()
        if self.talk.discrete:
            self.use_symbols(self.talk.width)
        else:
            self.message_width, self.message_bits = self.talk.width, 32 * self.talk.width

    def init_hidden(self) -> Tensor:
        return next(self.parameters()).new_zeros(1, self.hidden_dim + (0 if self.silenced else self.message_width))

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        features = self.perception.features(inputs)
        if self.silenced:
            memory = self.rnn.step(self.fc1.rectified(features), hidden)
            return AgentOutput(self.decide(inputs, features, memory), memory)
        memory, hidden, message, _ = self.converse(self.entering(features), hidden, inbox)
        return AgentOutput(self.decide(inputs, features, memory), hidden, message)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        """The output's `hidden` is the memory alone."""
        features = self.perception.features(inputs)
        if self.silenced:
            memory = self.rnn.unroll(self.fc1.rectified(features), steps.sizes)
        elif (twin := self.conversing_twin()) is not None:
            sources = torch.cat([channel.sources(steps), channel.own_sources(steps)[..., None]], dim=-1)
            memory = twin.unroll(self.fc1(features), steps.sizes, sources, self.draw_noise(features))
        elif self.can_use_graphs(steps):
            memory = self.graphs.unroll(self, self.entering(features), steps, channel)
        else:
            memory = self.recur(self.converse, self.entering(features), steps, channel).utilities
        return AgentOutput(self.decide(inputs, features, memory), memory)

    def entering(self, features: Tensor) -> Tensor:
        """What `converse` needs that does not depend on earlier steps [..., H + W]: the GRU's input, then noise."""
        return torch.cat([self.fc1(features), self.draw_noise(features)], dim=-1)

    def converse(self, entering: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        """The recurrent part of a step: hear, remember and speak. The memory stands in the utilities' place."""
        seen, noise = entering.split([self.hidden_dim, self.message_width], dim=-1)
        memory, said = hidden.split([self.hidden_dim, self.message_width], dim=-1)
        memory = self.rnn.step((seen + self.talk.hear(inbox, memory, said)).relu(), memory)
        said = self.talk.speak(memory)
        if self.talk.discrete:
            said = straight_through_one_hot(said + noise)
        return AgentOutput(memory, torch.cat([memory, said], dim=-1), Message(said))

    def decide(self, inputs: Tensor, features: Tensor, memory: Tensor) -> Tensor:
        return self.perception.utilities(inputs, self.head(features, memory))

    def draw_noise(self, features: Tensor) -> Tensor:
        zeros = features.new_zeros(*features.shape[:2], self.message_width)
        return zeros if self.symbol_noise is None else self.symbol_noise * with_gumbel_noise(zeros)

    def first_layers(self) -> list[Linear]:
        of_head = self.head.first_layers()
        if of_head is None or not self.perception.is_flat or not unchanged(self, RelayAgent, "entering", "decide"):
            return []
        return [self.fc1, *of_head]

    def conversing_twin(self) -> HearingGRU | None:
        return self.talk.twin(self.rnn) if unchanged(self, RelayAgent, "entering", "converse") else None

    def can_use_graphs(self, steps: Steps) -> bool:
        """They need a GPU and a perfect link. A user's own code might decide things in Python, which a graph skips."""
        if steps.device.type != "cuda" or AGES in steps or self.graphs.is_busy or not uses_kernels(self):
            return False
        has_our_talk = unchanged(self.talk, talks.Symbols, "speak", "hear", "meanings")
        has_our_gru = unchanged(self.rnn, GRU, "step", "forward")
        return has_our_talk and has_our_gru and unchanged(self, RelayAgent, "entering", "converse")

    def twin(self, teams: Teams, channel: Channel) -> ActingTwin | None:
        remember = self._remembering_twin(teams)
        if remember is None or not unchanged(self, RelayAgent, "decide"):
            return None
        (perceive, score), head = self.perception.twins(teams), self.head.twin(teams)

        def twin(inputs: ndarray, heard: ndarray) -> tuple[ndarray, ndarray | None]:
            features = perceive(inputs)
            memory, said = remember(features, heard)
            return score(inputs, head(features, memory)), said

        return twin

    def _remembering_twin(self, teams: Teams) -> ActingTwin | None:
        """From the features and the symbols heard to the memory and the symbols said."""
        if self.silenced and is_tuned_gru(self.rnn):
            fc1, rnn = self.fc1.rectified_twin(teams), self.rnn.twin(teams)
            return lambda features, heard: (rnn(fc1(features)), None)
        if not self.silenced and (twin := self.conversing_twin()) is not None:
            fc1, converse = dense_twin(self.fc1, teams), twin.acting(prod(teams))
            return lambda features, heard: converse(fc1(features), heard)
        return None
