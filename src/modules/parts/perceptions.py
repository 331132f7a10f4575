"""How the relay's agent reads its inputs, chosen by the key `perception`.

Shapes: I input features, F features that the agent's layers read, O outputs of its head, A actions.
"""

from collections.abc import Callable, Sequence
from math import prod

import torch
from torch import Tensor, nn

from ...config import Args, Count, CountOrZero, Settings
from ...errors import ConfigError
from ...kernels.methods.aiming import ActingUnits
from ..layers.tuned import Teams, Twin, runs_tuned, through_torch, unchanged
from ..layers.unit_sets import UnitLayer


class Perception(nn.Module):
    """What goes before and after the agent's layers. This one is flat: it leaves inputs and outputs as they are."""

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        self.n_features, self.n_outputs = input_shape, args.n_actions

    @property
    def is_flat(self) -> bool:
        return unchanged(self, Perception, "features", "utilities")

    def features(self, inputs: Tensor) -> Tensor:
        """[..., I] to [..., F]."""
        return inputs

    def utilities(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        """The head's `outputs` [..., O] to [..., A]."""
        return outputs

    def twins(self, teams: Teams) -> tuple[Twin, Twin]:
        """Of `features` and `utilities`."""
        if self.is_flat:
            return (lambda inputs: inputs), (lambda inputs, outputs: outputs)
        return through_torch(self.features, teams), through_torch(self.utilities, teams)


class TaskUnits(Settings):
    """What a task declares of the units in its observations. A task with none leaves the defaults."""

    first_target: CountOrZero = 0
    healers: Sequence[int] = ()
    healer_flag: CountOrZero = 0
    obs_groups: Sequence[tuple[int, int]] = ()


class UnitSettings(TaskUnits):
    unit_dim: Count
    obs_agent_id: bool
    n_agents: Count
    n_actions: Count


class Units(Perception):
    """Sees each side's units as a set, and scores a target by its own features. What it learns of one holds for all."""

    scale = 0.5  # of a sum over units, which would otherwise drown the agent's own features

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        self.settings = settings = UnitSettings.read(args)
        if not settings.first_target:
            raise ConfigError(
                f"perception=units reads the units in SMAC's observations, and env={args.env} has none. "
                "Use --env-config=sc2, battle or smaclite, or set perception=flat."
            )
        if settings.healers and not settings.obs_agent_id:
            raise ConfigError("perception=units knows a healer by its identity. Set obs_agent_id=True.")
        self.healer_columns = [input_shape - settings.n_agents + healer for healer in settings.healers]
        if settings.healer_flag:
            self.healer_columns = [settings.healer_flag]

        (_, self.first), enemies, *others = settings.obs_groups
        sides = [(self.first, *enemies)]  # the first column, the count and the width of each side's units
        if settings.n_agents > 1:
            sides.append((self.first + prod(enemies), *others[0]))
        aimed_at = sides if self.healer_columns else sides[:1]
        self.seeing = nn.ModuleList(UnitLayer(*side, settings.unit_dim) for side in sides)
        self.aiming = nn.ModuleList(UnitLayer(*side, settings.unit_dim) for side in aimed_at)
        for layer in self.layers(self.seeing):
            layer.weight.detach().mul_(1 / self.scale)  # so that the scale leaves one unit's features their size
        self.stop = self.layers(self.seeing)[-1].stop
        self.n_features = input_shape - (self.stop - self.first) + len(sides) * settings.unit_dim
        self.n_outputs = settings.first_target + 1 + settings.unit_dim

        # Healers stand together, and each sees its allies without itself. These slots hold the targets in order.
        first_healer = min(settings.healers, default=settings.n_agents - 1)  # flagged ones come last
        patients = range(min(settings.n_agents, settings.n_actions - settings.first_target))
        self.patient_slots = [max(0, ally - (ally >= first_healer)) for ally in patients]

    @staticmethod
    def layers(sides: nn.ModuleList) -> list[UnitLayer]:
        return list(sides)  # type: ignore[arg-type]

    def features(self, inputs: Tensor) -> Tensor:
        """The inputs [..., I], with each side's units replaced by their sum."""
        sums = [self.scale * side.pooled(inputs) for side in self.layers(self.seeing)]
        return torch.cat([inputs[..., : self.first], inputs[..., self.stop :], *sums], dim=-1)

    def utilities(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        """[..., A]. The head gives those of the other actions, that of any target, and what it wants of one."""
        untargeted, any_target, wants = outputs.split([self.settings.first_target, 1, self.settings.unit_dim], dim=-1)
        enemies, *allies = self.layers(self.aiming)
        scores = self._padded(enemies.scores(inputs, wants))
        if allies:
            heals = inputs[..., self.healer_columns].sum(dim=-1, keepdim=True)
            patients = allies[0].scores(inputs, heals * wants)[..., self.patient_slots]
            scores = torch.lerp(scores, self._padded(patients), heals)
        return torch.cat([untargeted, any_target + scores], dim=-1)

    def _padded(self, scores: Tensor) -> Tensor:
        missing = self.settings.n_actions - self.settings.first_target - scores.shape[-1]
        return nn.functional.pad(scores, (0, missing)) if missing else scores

    def twins(self, teams: Teams) -> tuple[Twin, Twin]:
        as_defined = unchanged(self, Units, "features", "utilities") and all(
            unchanged(layer, UnitLayer, "forward", "pooled", "scores") for layer in (*self.seeing, *self.aiming)
        )
        if not (as_defined and runs_tuned(self, next(self.parameters()), self.settings.unit_dim)):
            return super().twins(teams)
        twin = ActingUnits(self, prod(teams))
        return twin.features, twin.utilities


def sees_units(args: Args) -> bool:
    """Whether `perception` comes to `Units`. Under auto it does if the task describes units and can tell healers."""
    if args.perception != "auto":
        return args.perception == "units"
    task = TaskUnits.read(args)
    return task.first_target > 0 and (args.obs_agent_id or not task.healers)


def as_the_task_declares(input_shape: int, args: Args) -> Perception:
    """The perception that `auto` stands for."""
    return Units(input_shape, args) if sees_units(args) else Perception(input_shape, args)


REGISTRY: dict[str, Callable[[int, Args], Perception]] = {
    "flat": Perception,
    "units": Units,
    "auto": as_the_task_declares,
}
