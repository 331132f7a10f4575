"""Single transitions, and a replay of them. Shapes: D rows, N agents, O features, A actions."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..errors import TooLarge
from .episode_batch import EpisodeBatch, make_scheme
from .memory import free_memory, in_gib
from .steps import Steps


class Rows(NamedTuple):
    """A symbol is chosen from `obs`, and arrives with `next_obs`."""

    obs: Tensor  # [D, N, O]
    avail_actions: Tensor  # [D, N, A] bool
    actions: Tensor  # [D, N]
    reward: Tensor  # [D]
    terminated: Tensor  # [D] bool
    next_obs: Tensor
    next_avail_actions: Tensor

    @classmethod
    def of(cls, batch: EpisodeBatch) -> "Rows":
        data = batch.arrays
        now = episode, t = np.nonzero(data["filled"][:, 1:, 0])
        fields = [data[name][now] for name in ("obs", "avail_actions")]
        fields += [data[name][now][..., 0] for name in ("actions", "reward", "terminated")]
        fields += [data[name][episode, t + 1] for name in ("obs", "avail_actions")]
        return cls(*map(torch.from_numpy, fields))

    @classmethod
    def of_steps(cls, steps: Steps) -> "Rows":
        """After a terminal step, the next observation is a placeholder."""
        now = steps.obs, steps.avail_actions, steps.actions, steps.reward, steps.terminated
        return cls(*now, steps.obs[steps.next], steps.avail_actions[steps.next]).take(
            steps.is_transition.nonzero()[:, 0]
        )

    @classmethod
    def none(cls, n_agents: int, obs_shape: int, n_actions: int) -> "Rows":
        return cls.of(EpisodeBatch.empty(make_scheme(obs_shape, 1, n_actions), {"agents": n_agents}, 0, 2))

    @classmethod
    def join(cls, parts: Iterable["Rows"]) -> "Rows":
        return cls(*map(torch.cat, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.reward)

    def take(self, index: Tensor) -> "Rows":
        return Rows(*(field.index_select(0, index.to(field.device)) for field in self))

    def head(self, count: int) -> "Rows":
        return Rows(*(torch.from_numpy(field.numpy()[:count]) for field in self))  # saved without the rest

    def arriving(self) -> "Rows":
        """The rows after which a receiver still has a decision to make."""
        return self.take((~self.terminated).nonzero()[:, 0])

    def to(self, device: torch.device | str) -> "Rows":
        return Rows(*(field.to(device) for field in self))


class RowReplay:
    """The latest `buffer_size` transitions, of `most_steps` that will ever come."""

    def __init__(self, template: Rows, buffer_size: int, most_steps: int) -> None:
        capacity = min(buffer_size, most_steps)
        if (
            needed := capacity * sum(field.element_size() * field.shape[1:].numel() for field in template)
        ) > free_memory():
            raise TooLarge(
                f"A replay of buffer_size={buffer_size} would need {in_gib(needed)} of memory, and "
                f"{in_gib(free_memory())} are free. Lower buffer_size."
            )
        # NumPy's zeros take memory only once they are written to.
        arrays = (np.zeros((capacity, *field.shape[1:]), field.numpy().dtype) for field in template)
        self._rows, self._inserted = Rows(*map(torch.from_numpy, arrays)), 0

    def __len__(self) -> int:
        return min(self._inserted, self._rows.size)

    @property
    def rows(self) -> Rows:
        return self._rows.head(len(self))

    def insert(self, rows: Rows) -> None:
        slots = (self._inserted + np.arange(rows.size)) % self._rows.size
        for stored, fresh in zip(self._rows, rows, strict=True):
            stored.numpy()[slots] = fresh.numpy()
        self._inserted += rows.size

    def sample(self, count: int) -> Rows:
        index = torch.randint(len(self), (count,)).numpy()
        return Rows(*(torch.from_numpy(field.numpy().take(index, axis=0)) for field in self._rows))

    def state_dict(self) -> dict[str, Any]:
        return {"rows": list(self.rows), "inserted": self._inserted}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._inserted = 0
        self.insert(Rows(*state["rows"]))
        self._inserted = state["inserted"]
