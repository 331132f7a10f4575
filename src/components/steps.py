"""Episodes as learners see them: one row per step, with no padding.

Rows go by time, then by episode, longest episode first. So the episodes still running at step t are the first
`sizes[t]` of those at step t − 1, which is how recurrent layers walk them. Shapes: R rows, N agents, A actions.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from .episode_batch import PaddedBatch, steps_to_learn_from

FIELDS = ("obs", "state", "actions", "avail_actions", "reward", "terminated")


def time_major(lengths: ndarray) -> tuple[ndarray, ndarray]:
    """The (step, episode) of each row, for episodes of these lengths."""
    longest_first = np.argsort(-lengths, kind="stable")
    time, rank = np.nonzero(np.arange(lengths.max())[:, None] < lengths[longest_first])
    return time, longest_first[rank]


class Layout(NamedTuple):
    """Where each row stands, [R] each. It stays in main memory, so that reading it never waits for a GPU."""

    time: ndarray
    episode: ndarray
    previous: ndarray
    next: ndarray
    is_transition: ndarray

    @classmethod
    def of(cls, time: ndarray, sizes: ndarray, terminated: ndarray) -> "Layout":
        row = np.arange(len(time))
        episode = row - (sizes.cumsum() - sizes)[time]
        goes_on = episode < np.append(sizes, 0)[time + 1]
        previous = row - sizes[time - 1] * (time > 0)
        return cls(time, episode, previous, row + sizes[time] * goes_on, goes_on | terminated)


class Steps:
    """A batch of replayed episodes, as one row for each step.

    A truncated episode has one last row that is no transition: the state that its target bootstraps from.
    """

    notes: Sequence[dict[str, Any]] = ()  # by `episode`: a learner's own, which last as long as the stored episode

    def __init__(self, fields: Mapping[str, Tensor], time: ndarray, device: torch.device | str = "cpu") -> None:
        self.device, self._given = torch.device(device), fields
        self._fields = {name: self.on_device(field) for name, field in fields.items()}
        self.obs = self["obs"]  # [R, N, O]
        self.state = self["state"]  # [R, S]
        self.actions = self["actions"][..., 0]  # [R, N]
        self.avail_actions = self["avail_actions"].bool()  # [R, N, A]
        self.reward = self["reward"][:, 0]  # [R]
        self.terminated = self["terminated"][:, 0].bool()  # [R]

        sizes = np.bincount(time)
        self.sizes: list[int] = sizes.tolist()
        self.layout = layout = Layout.of(time, sizes, self.on_host("terminated")[:, 0] != 0)
        self.time = self.on_device(layout.time)  # [R]
        self.episode = self.on_device(layout.episode)  # [R], 0 for the longest
        # [R] each: the row one step earlier and one step later, or the row itself where there is none
        self.previous, self.next = self.on_device(layout.previous), self.on_device(layout.next)
        self.is_transition = self.on_device(layout.is_transition)  # [R]

    @classmethod
    def of(cls, batch: "Steps | PaddedBatch", device: torch.device | str = "cpu") -> "Steps":
        """Pack a padded batch, ours or a PyMARL host's. Packed steps pass through."""
        if isinstance(batch, Steps):
            return batch
        time, episode = time_major(steps_to_learn_from(batch))
        return cls({name: batch[name][episode, time] for name in getattr(batch, "arrays", FIELDS)}, time, device)

    def __len__(self) -> int:
        return len(self.layout.time)

    def __getitem__(self, name: str) -> Tensor:
        """Any stored field, such as one that a controller recorded. [R, ...]"""
        return self._fields[name]

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def on_host(self, name: str) -> ndarray:
        """A stored field as an array in main memory."""
        return self._given[name].cpu().numpy()

    def on_device(self, values: ndarray | Tensor) -> Tensor:
        """The `values` as a tensor beside the steps. Sending them does not wait for a GPU."""
        tensor = torch.from_numpy(values) if isinstance(values, ndarray) else values
        return tensor.to(self.device, non_blocking=tensor.is_cpu)

    def select(self, episodes: Tensor, with_features: bool = True) -> tuple["Steps", Tensor]:
        """Some of the episodes, by their numbers in `episode`, and which rows they are."""
        is_chosen = np.zeros(self.sizes[0], bool)
        is_chosen[episodes.cpu().numpy()] = True
        rows, fields = np.flatnonzero(is_chosen[self.layout.episode]), {}
        for name in self._given:
            field = self.on_host(name)
            if not with_features and name in ("obs", "state"):
                field = field[..., :0]
            fields[name] = torch.from_numpy(field.take(rows, axis=0))
        return Steps(fields, self.layout.time[rows], self.device), self.on_device(rows)

    def by_time(self) -> Iterator[slice]:
        """The rows of step 0, of step 1, and so on."""
        return (slice(*bounds) for bounds in pairwise([0, *accumulate(self.sizes)]))

    def by_episode(self) -> list[ndarray]:
        """The rows of episode 0, of episode 1, and so on."""
        rows, lengths = np.argsort(self.layout.episode, kind="stable"), np.bincount(self.layout.episode).tolist()
        return [rows[start:stop] for start, stop in pairwise([0, *accumulate(lengths)])]

    def mean(self, values: Tensor) -> Tensor:
        """The mean of `values` [..., R] over the transitions. [...]"""
        return values @ self.mean_weights.to(values.dtype)

    @cached_property
    def mean_weights(self) -> Tensor:
        """Each row's share [R] in a mean over the transitions."""
        return self.on_device(self.layout.is_transition / self.layout.is_transition.sum())
