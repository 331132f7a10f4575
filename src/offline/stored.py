"""What the offline stages leave on disk: teachers, which the variants of a seed share, and a run's construction."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..components.clusters import Clusters
from ..components.logger import Series
from ..components.rows import Rows
from ..components.storage import load_versioned, save_versioned
from ..files import digest
from .construction import Code, Construction
from .table import Table

FORMAT_VERSION = 1
CONSTRUCTION_FILE = "construction.th"


class TrainedTeacher(NamedTuple):
    """All that the later stages need of the first."""

    weights: dict[str, Tensor]
    rows: Rows  # the construction data
    held_out: Rows
    t_env: int
    seconds: float
    stats: dict[str, Series]

    def packed(self) -> dict[str, Any]:
        return self._asdict() | {"rows": list(self.rows), "held_out": list(self.held_out)}

    @classmethod
    def unpack(cls, state: Mapping[str, Any]) -> "TrainedTeacher":
        rows: dict[str, Any] = {name: Rows(*state[name]) for name in ("rows", "held_out")}
        return cls(**{name: state[name] for name in cls._fields} | rows)


def teacher_path(results_root: Path, made_by: Mapping[str, Any]) -> Path:
    """Named after everything that shapes a teacher, so that only an identical one is ever reused."""
    return results_root / "teachers" / f"{digest(made_by, 20)}.th"


def save_teacher(teacher: TrainedTeacher, path: Path) -> None:
    save_versioned(teacher.packed(), path, FORMAT_VERSION)


def load_teacher(path: Path) -> TrainedTeacher:
    return TrainedTeacher.unpack(load_versioned(path, FORMAT_VERSION))


def pack_construction(construction: Construction) -> dict[str, Any]:
    def tensors(arrays: Any) -> list[Tensor]:
        return [torch.tensor(array) for array in arrays]

    codes = {
        sender: {
            "types": tensors(code.types),
            "symbols": torch.tensor(code.symbols),
            "tables": {receiver: tensors(table) for receiver, table in code.tables.items()},
        }
        for sender, code in construction.codes.items()
    }
    conditions = {receiver: tensors(clusters) for receiver, clusters in construction.conditions.items()}
    return {"scale": construction.scale, "conditions": conditions, "codes": codes}


def unpack_construction(state: Mapping[str, Any]) -> Construction:
    codes = {
        sender: Code(
            Clusters(*map(Tensor.numpy, code["types"])),
            code["symbols"].numpy(),
            {receiver: Table(*map(Tensor.numpy, table)) for receiver, table in code["tables"].items()},
        )
        for sender, code in state["codes"].items()
    }
    conditions = {receiver: Clusters(*map(Tensor.numpy, parts)) for receiver, parts in state["conditions"].items()}
    return Construction(state["scale"], conditions, codes)


def save_construction(construction: Construction, run_folder: Path) -> None:
    save_versioned(pack_construction(construction), run_folder / CONSTRUCTION_FILE, FORMAT_VERSION)


def load_construction(run_folder: Path) -> Construction:
    return unpack_construction(load_versioned(run_folder / CONSTRUCTION_FILE, FORMAT_VERSION))
