"""Episodes as learners see them: one row per step, with no padding.

Rows go by time, then by episode, longest episode first. So the episodes still running at step t are the first
`sizes[t]` of those at step t − 1, which is how recurrent layers walk them. Shapes: R rows, N agents, A actions.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .episode_batch import PaddedBatch, steps_to_learn_from

FIELDS = ("obs", "state", "actions", "avail_actions", "reward", "terminated")


def time_major(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (step, episode) of each row, for episodes of these lengths."""
    longest_first = np.argsort(-lengths, kind="stable")
    time, rank = np.nonzero(np.arange(lengths.max())[:, None] < lengths[longest_first])
    return time, longest_first[rank]


class Steps:
    """A truncated episode has one last row that is no transition: the state that its target bootstraps from."""

    notes: Sequence[dict[str, Any]] = ()  # by `episode`: a learner's own, which last as long as the stored episode

    def __init__(self, fields: Mapping[str, Tensor], time: np.ndarray, device: torch.device | str = "cpu") -> None:
        self._fields = {name: field.to(device) for name, field in fields.items()}
        self.obs = self["obs"]  # [R, N, O]
        self.state = self["state"]  # [R, S]
        self.actions = self["actions"][..., 0]  # [R, N]
        self.avail_actions = self["avail_actions"].bool()  # [R, N, A]
        self.reward = self["reward"][:, 0]  # [R]
        self.terminated = self["terminated"][:, 0].bool()  # [R]

        sizes = np.bincount(time)
        row = np.arange(len(time))
        rank = row - (np.cumsum(sizes) - sizes)[time]
        goes_on = rank < np.append(sizes, 0)[time + 1]
        self.sizes: list[int] = sizes.tolist()
        self.time = torch.as_tensor(time, device=device)  # [R]
        self.episode = torch.as_tensor(rank, device=device)  # [R], 0 for the longest
        # [R] each: the row one step earlier and one step later, or the row itself where there is none
        self.previous = torch.as_tensor(np.where(time > 0, row - sizes[time - 1], row), device=device)
        self.next = torch.as_tensor(np.where(goes_on, row + sizes[time], row), device=device)
        self.is_transition = torch.as_tensor(goes_on, device=device) | self.terminated  # [R]

    @classmethod
    def of(cls, batch: "Steps | PaddedBatch", device: torch.device | str = "cpu") -> "Steps":
        """Pack a padded batch, ours or a PyMARL host's. Packed steps pass through."""
        if isinstance(batch, Steps):
            return batch
        time, episode = time_major(steps_to_learn_from(batch))
        return cls({name: batch[name][episode, time] for name in getattr(batch, "arrays", FIELDS)}, time, device)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> Tensor:
        """Any stored field, such as one that a controller recorded. [R, ...]"""
        return self._fields[name]

    def select(self, episodes: Tensor, with_features: bool = True) -> tuple["Steps", Tensor]:
        """Some of the episodes, by their numbers in `episode`, and which rows they are."""
        (rows,) = torch.isin(self.episode, episodes.to(self.time.device)).nonzero(as_tuple=True)
        left_out = () if with_features else ("obs", "state")
        fields = {name: (field[..., :0] if name in left_out else field)[rows] for name, field in self._fields.items()}
        return Steps(fields, self.time[rows].cpu().numpy(), self.time.device), rows

    def by_time(self) -> Iterator[slice]:
        """The rows of step 0, of step 1, and so on."""
        return (slice(*bounds) for bounds in pairwise([0, *accumulate(self.sizes)]))

    def by_episode(self) -> list[np.ndarray]:
        """The rows of episode 0, of episode 1, and so on."""
        starts = np.cumsum(self.sizes) - self.sizes
        return [starts[:length] + place for place, length in enumerate(np.bincount(self.episode.cpu().numpy()))]

    def mean(self, values: Tensor) -> Tensor:
        """The mean of `values` [..., R] over the transitions. [...]"""
        return values @ self._mean_weights.to(values.dtype)

    @cached_property
    def _mean_weights(self) -> Tensor:
        return self.is_transition.double() / self.is_transition.sum()
