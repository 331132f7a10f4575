"""The replay buffer. Each episode is one array of step records, as long as the episode and no longer."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import torch

from ..config import Args, Count, Settings
from ..errors import ConfigError
from ..kernels.threads import in_parts, split
from .episode_batch import EpisodeBatch, steps_to_learn_from
from .steps import Steps, time_major


class ReplaySettings(Settings):
    buffer_size: Count
    batch_size: Count
    episode_limit: Count
    t_max: Count

    def model_post_init(self, _: Any) -> None:
        if self.buffer_size < self.batch_size:
            raise ConfigError(
                f"Learning would never start: the buffer keeps {self.buffer_size} episodes and a batch needs "
                f"{self.batch_size}. Set buffer_size={self.batch_size} or more, or lower batch_size."
            )


class ReplayBuffer:
    def __init__(self, template: EpisodeBatch, args: Args) -> None:
        """`template` is any batch with the fields to store."""
        self.settings = ReplaySettings.read(args)
        self._fields = [name for name in template.arrays if name != "filled"]
        layout = [(name, template.arrays[name].dtype, template.arrays[name].shape[2:]) for name in self._fields]
        self._record = np.dtype(layout, align=True)
        self._episodes: list[np.ndarray] = []  # [steps, bytes of a record] uint8: raw bytes copy fastest
        self._inserted = 0
        size, limit = self.settings.buffer_size, self.settings.episode_limit
        check_it_fits(min(size, self.settings.t_max // limit + 1), (limit + 1) * self._record.itemsize, size)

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
            self._inserted += 1

    def can_sample(self, n_episodes: int) -> bool:
        return len(self) >= n_episodes

    def sample(self, n_episodes: int, device: torch.device | str = "cpu") -> Steps:
        """Distinct episodes, drawn uniformly."""
        episodes = [self._episodes[slot] for slot in torch.randperm(len(self))[:n_episodes].tolist()]
        lengths = np.array([len(episode) for episode in episodes])
        time, episode = time_major(lengths)
        places = np.split(np.argsort(episode, kind="stable"), np.cumsum(lengths)[:-1])  # each episode's rows
        fields = {name: np.empty(len(time), self._record[name]) for name in self._fields}

        def fill(part: slice) -> None:
            for rows, stored in zip(places[part], episodes[part], strict=True):
                records = stored.view(self._record)[:, 0]
                for name, field in fields.items():
                    field[rows] = records[name]

        in_parts(fill, split(len(episodes), episodes[0].nbytes * 4, multiple=1))
        return Steps({name: torch.from_numpy(field) for name, field in fields.items()}, time, device)

    def state_dict(self) -> dict[str, Any]:
        return {"episodes": [torch.from_numpy(episode) for episode in self._episodes], "inserted": self._inserted}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        episodes, inserted = [episode.numpy() for episode in state["episodes"]], state["inserted"]
        if len(episodes) != min(inserted, self.settings.buffer_size):  # stored under another buffer_size
            oldest = inserted % len(episodes)
            episodes = (episodes[oldest:] + episodes[:oldest])[-self.settings.buffer_size :]
            inserted = len(episodes)
        self._episodes, self._inserted = episodes, inserted


def check_it_fits(entries: int, entry_bytes: int, buffer_size: int) -> None:
    if (needed := entries * entry_bytes) > (free := free_memory()):
        raise ConfigError(
            f"The replay buffer can grow to {needed / 2**30:,.1f} GiB, and {free / 2**30:,.1f} GiB of memory are "
            f"free. Lower buffer_size from {buffer_size} to {free // entry_bytes // 2} or so."
        )


def free_memory() -> int:
    """Bytes that this process may still take, within its container's limit if it has one."""
    free = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # no such file, or "max"
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free
