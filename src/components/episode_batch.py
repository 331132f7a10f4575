"""Episodes as a runner collects them: padded to one length, under PyMARL's names and shapes."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

Scheme = Mapping[str, Mapping[str, Any]]  # PyMARL's description of the fields: name -> vshape, group, dtype


class PaddedBatch(Protocol):
    """What our `EpisodeBatch` shares with PyMARL's: fields [B, T, ...], where L transitions fill L + 1 slots."""

    @property
    def batch_size(self) -> int: ...

    def __getitem__(self, name: str) -> Tensor: ...


def make_scheme(obs_shape: int, state_shape: int, n_actions: int) -> Scheme:
    """The fields of an episode and their shapes, in PyMARL's form."""
    return {
        "state": {"vshape": state_shape},
        "obs": {"vshape": obs_shape, "group": "agents"},
        "actions": {"vshape": 1, "group": "agents", "dtype": torch.int64},
        "avail_actions": {"vshape": n_actions, "group": "agents", "dtype": torch.bool},
        "reward": {"vshape": 1},
        "terminated": {"vshape": 1, "dtype": torch.bool},
    }


class EpisodeBatch:
    """`batch[name]` is a tensor [B, T, ...] in main memory; `batch.arrays[name]` is the same memory for NumPy."""

    def __init__(self, fields: Mapping[str, Tensor]) -> None:
        self._fields = dict(fields)
        self.arrays = {name: field.numpy() for name, field in fields.items()}
        self.batch_size, self.max_seq_length = fields["filled"].shape[:2]

    @classmethod
    def empty(cls, scheme: Scheme, groups: Mapping[str, int], batch_size: int, max_seq_length: int) -> "EpisodeBatch":
        fields = {"filled": torch.zeros(batch_size, max_seq_length, 1, dtype=torch.bool)}
        for name, entry in scheme.items():
            group = (groups[entry["group"]],) if "group" in entry else ()
            shape = (batch_size, max_seq_length, *group, *np.atleast_1d(entry["vshape"]))
            fields[name] = torch.zeros(shape, dtype=entry.get("dtype", torch.float32))
        return cls(fields)

    def __getitem__(self, name: str) -> Tensor:
        return self._fields[name]

    def select(self, episodes: np.ndarray) -> "EpisodeBatch":
        return EpisodeBatch({name: torch.from_numpy(array[episodes]) for name, array in self.arrays.items()})

    def max_t_filled(self) -> int:
        return int(self.arrays["filled"].sum(axis=1).max())


def steps_to_learn_from(batch: PaddedBatch) -> np.ndarray:
    """How many slots of each episode matter: its transitions, and the final observation if it was truncated. [B]"""
    filled = batch["filled"][..., 0].cpu().numpy().astype(bool)
    terminated = batch["terminated"][..., 0].cpu().numpy().astype(bool) & filled
    return np.where(terminated.any(axis=1), terminated.argmax(axis=1) + 1, filled.sum(axis=1))
