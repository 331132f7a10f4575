"""The replay buffer. Each episode is one array of step records, as long as the episode and no longer."""

from collections import defaultdict
from itertools import accumulate
from typing import Any

import numpy as np
import torch

from ..config import Args, Count, Settings
from ..errors import ConfigError
from ..kernels.blocks.threads import in_parts, split
from .episode_batch import EpisodeBatch, steps_to_learn_from
from .steps import Steps, time_major

COPY_WORK = 8  # the multiply-adds that take as long as gathering one byte


class ReplaySettings(Settings):
    buffer_size: Count
    batch_size: Count

    def model_post_init(self, _: Any) -> None:
        if self.buffer_size < self.batch_size:
            raise ConfigError(
                f"Learning would never start: the buffer keeps {self.buffer_size} episodes and a batch needs "
                f"{self.batch_size}. Set buffer_size={self.batch_size} or more, or lower batch_size."
            )


class ReplayBuffer:
    """Keeps the latest `buffer_size` episodes, and samples batches of them as `Steps`."""

    def __init__(self, template: EpisodeBatch, args: Args) -> None:
        """`template` is any batch with the fields to store."""
        self.settings = ReplaySettings.read(args)
        self._fields = [name for name in template.arrays if name != "filled"]
        layout = [(name, template.arrays[name].dtype, template.arrays[name].shape[2:]) for name in self._fields]
        self._record = np.dtype(layout, align=True)
        self._episodes: list[np.ndarray] = []  # [steps, bytes of a record] uint8: raw bytes copy fastest
        self._notes: dict[int, dict[str, Any]] = defaultdict(dict)  # by slot: see `Steps.notes`
        self._inserted, self.longest = 0, 1

    def __len__(self) -> int:
        return len(self._episodes)

    @property
    def nbytes(self) -> int:
        return sum(episode.nbytes for episode in self._episodes)

    def insert_episode_batch(self, batch: EpisodeBatch) -> None:
        for row, length in enumerate(steps_to_learn_from(batch)):
            episode = np.zeros((length, self._record.itemsize), np.uint8)
            records = episode.view(self._record)[:, 0]
            for name in self._fields:
                records[name] = batch.arrays[name][row, :length]
            slot = self._inserted % self.settings.buffer_size
            self._episodes[slot : slot + 1] = [episode]  # appends until the buffer is full, then replaces the oldest
            self._notes.pop(slot, None)
            self._inserted, self.longest = self._inserted + 1, max(self.longest, int(length))

    def can_sample(self, n_episodes: int) -> bool:
        return len(self) >= n_episodes

    def sample(self, n_episodes: int, device: torch.device | str = "cpu") -> Steps:
        """Distinct episodes, drawn uniformly."""
        slots = torch.randperm(len(self))[:n_episodes].tolist()
        episodes = [self._episodes[slot] for slot in slots]
        lengths = np.array([len(episode) for episode in episodes])
        time, episode = time_major(lengths)
        places = np.argsort(episode, kind="stable")  # the rows of the first episode, then those of the second
        bounds = [0, *accumulate(lengths.tolist())]
        fields = {name: np.empty(len(time), self._record[name]) for name in self._fields}

        def fill(part: slice) -> None:
            rows = places[bounds[part.start] : bounds[part.stop]]
            records = np.concatenate(episodes[part]).view(self._record)[:, 0]
            for name, field in fields.items():
                field[rows] = records[name]

        in_parts(fill, split(len(episodes), COPY_WORK * len(time) * self._record.itemsize // len(episodes), multiple=1))
        steps = Steps({name: torch.from_numpy(field) for name, field in fields.items()}, time, device)
        steps.notes = [self._notes[slots[place]] for place in episode[: len(slots)].tolist()]
        return steps

    def state_dict(self) -> dict[str, Any]:
        return {"episodes": [torch.from_numpy(episode) for episode in self._episodes], "inserted": self._inserted}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        episodes, inserted = [episode.numpy() for episode in state["episodes"]], state["inserted"]
        if len(episodes) != min(inserted, self.settings.buffer_size):  # stored under another buffer_size
            oldest = inserted % len(episodes)
            episodes = (episodes[oldest:] + episodes[:oldest])[-self.settings.buffer_size :]
            inserted = len(episodes)
        self._episodes, self._inserted = episodes, inserted
        self._notes.clear()
