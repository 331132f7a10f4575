"""Playing with the messages of other episodes, which shows whether a team uses what its messages say.

Removing the messages does not show that, since a team that never met an empty inbox may fail for that reason alone.
Shapes: E donor episodes, B episodes that are played, T steps, N agents, W numbers in a message.
"""

from collections.abc import Iterable

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from ..components.channel import Message
from ..components.episode_batch import EpisodeBatch
from ..controllers import BasicController
from ..controllers.actors import SteppingActor
from .rollout import Rollout


class Donors:
    """All that a team has said in some episodes of ordinary play."""

    def __init__(self, rollouts: Iterable[Rollout]) -> None:
        self.episodes: list[tuple[ndarray, ndarray]] = []  # `content` and `sent`, each with a leading axis of steps
        for rollout in rollouts:
            content, sent = rollout.actor.said()
            if sent is None:
                sent = np.ones(content.shape[:3], bool)
            for row, length in zip(np.flatnonzero(rollout.whole), rollout.outcomes["ep_length"], strict=True):
                self.episodes.append((content[:length, row].copy(), sent[:length, row].copy()))
        self.lengths = np.array([len(content) for content, _ in self.episodes])

    def said_at(self, t: int, listeners: range) -> tuple[ndarray, ndarray]:
        """The `content` and `sent` [B, ...] that the episodes with these numbers get at step t.

        An episode keeps its donor until that has ended, so that a fact which is spelt over several steps stays whole.
        It then takes the next donor that is still running. After the longest, that one's last message is repeated.
        """
        t = min(t, self.lengths.max() - 1)
        running = np.flatnonzero(self.lengths > t)
        places = np.searchsorted(running, np.array(listeners) % len(self.lengths)) % len(running)
        donors = [self.episodes[donor] for donor in running[places]]
        return np.stack([content[t] for content, _ in donors]), np.stack([sent[t] for _, sent in donors])


class ShufflingActor(SteppingActor):
    """Puts the donors' messages in the place of one `sender`'s, or of all. Agents still remember what they meant."""

    def __init__(
        self, mac: BasicController, batch: EpisodeBatch, episodes: range, donors: Donors, sender: int | None
    ) -> None:
        super().__init__(mac, batch, t_env=0, test_mode=True)
        self.episodes, self.donors = episodes, donors
        self.senders = slice(None) if sender is None else slice(sender, sender + 1)

    def act(self, t: int) -> ndarray:
        actions = super().act(t)
        if (own := self.mac.mailbox.posted[t]) is not None:
            content, sent = self.donors.said_at(t, self.episodes)
            own_sent = None if own.sent is None else self._replaced(own.sent, sent)
            self.mac.mailbox.posted[t] = Message(self._replaced(own.content, content), own_sent)
        return actions

    def _replaced(self, own: Tensor, donated: ndarray) -> Tensor:
        replaced = own.clone()
        replaced[:, self.senders] = torch.from_numpy(donated[:, self.senders]).to(own)
        return replaced
