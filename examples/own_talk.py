"""Two talking parts for raven_relay: one sends real numbers, and the other symbols.

raven train --config=examples/own_talk.yaml --env-config=games
raven train --config=examples/own_talk.yaml --env-config=games with talk=votes
"""

from torch import nn

from raven_marl.modules.parts import talks


class Mean(talks.Talk):
    """Each agent sends eight numbers, and hears the mean of those that have arrived."""

    def __init__(self, hidden_dim, args):
        super().__init__(width=8)
        self.encoder, self.decoder = nn.Linear(hidden_dim, 8), nn.Linear(8, hidden_dim)

    def speak(self, memory):
        return self.encoder(memory).tanh()

    def hear(self, inbox, memory, said):
        count = inbox.arrived.sum(dim=-1, keepdim=True)
        return self.decoder(inbox.content.sum(dim=-2) / count.clamp(min=1))


class Votes(talks.Talk):
    """Each agent sends one of eight symbols, and hears how many senders chose each."""

    def __init__(self, hidden_dim, args):
        super().__init__(width=8, discrete=True)
        self.encoder, self.decoder = nn.Linear(hidden_dim, 8), nn.Linear(8, hidden_dim)

    def speak(self, memory):
        return self.encoder(memory)  # the symbols' logits

    def hear(self, inbox, memory, said):
        return self.decoder(inbox.content.sum(dim=-2))


talks.REGISTRY["mean"] = Mean
talks.REGISTRY["votes"] = Votes
