"""Layers that treat the units of one side alike, whichever slot of the observation each is in.

Shapes: I input features, J units of a side, F features of a unit, U outputs of a unit's layer, A actions.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ...config import Args, Count, CountOrZero, Settings
from ...errors import ConfigError
from ...kernels.unit_sets import pool_units, score_units
from .tuned import Tunable


class UnitLayer(nn.Linear, Tunable):
    """Reads `count` units of `width` features from column `first` of [..., I]. One out of sight is all zeros."""

    def __init__(self, first: int, count: int, width: int, n_outputs: int) -> None:
        super().__init__(width, n_outputs)
        self.first, self.count, self.stop = first, count, first + count * width

    def forward(self, inputs: Tensor) -> Tensor:
        """[..., J, U], zero for units out of sight."""
        units = inputs[..., self.first : self.stop].reshape(*inputs.shape[:-1], self.count, self.in_features)
        return super().forward(units).relu() * (units.abs().sum(dim=-1, keepdim=True) > 0)

    def pooled(self, inputs: Tensor) -> Tensor:
        """[..., U], the same in whatever order the units stand."""
        return pool_units(inputs, self) if self.serves(inputs) else self(inputs).sum(dim=-2)

    def scores(self, inputs: Tensor, wants: Tensor) -> Tensor:
        """[..., J]: how well each unit matches `wants` [..., U]."""
        return score_units(inputs, self, wants) if self.serves(inputs) else (self(inputs) @ wants[..., None])[..., 0]

    def serves(self, inputs: Tensor) -> bool:
        return self.runs_tuned(inputs, self.out_features) and not inputs.requires_grad


class AimSettings(Settings):
    unit_dim: Count
    first_target: CountOrZero = 0
    healers: Sequence[int] = ()
    obs_groups: Sequence[tuple[int, int]] = ()
    obs_agent_id: bool
    n_agents: Count
    n_actions: Count


class Aim(nn.Module):
    """What goes before and after a backbone, so that what it learns of one unit holds for all."""

    scale = 0.5  # of a sum over units, which would otherwise drown the agent's own features

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        self.settings = settings = AimSettings.read(args)
        if not settings.first_target:
            raise ConfigError(
                f"agent={args.agent} reads the units in SMAC's observations, and env={args.env} has none. "
                "Use --env-config=sc2, battle or smaclite, or --config=raven_relay on this task."
            )
        if settings.healers and not settings.obs_agent_id:
            raise ConfigError(f"agent={args.agent} knows a healer by its identity. Set obs_agent_id=True.")
        (_, first), *groups = settings.obs_groups[: 2 + (settings.n_agents > 1)]
        sides = [(first, *groups[0]), *((first + groups[0][0] * groups[0][1], *allies) for allies in groups[1:])]
        self.seeing = nn.ModuleList(UnitLayer(*side, settings.unit_dim) for side in sides)
        self.aiming = nn.ModuleList(UnitLayer(*side, settings.unit_dim) for side in sides[: 1 + bool(settings.healers)])
        for layer in self.layers(self.seeing):
            layer.weight.detach().mul_(1 / self.scale)  # so that the scale leaves one unit's features their size
        self.first, self.stop = first, self.layers(self.seeing)[-1].stop
        self.n_features = input_shape - (self.stop - first) + len(sides) * settings.unit_dim
        self.n_outputs = settings.first_target + 1 + settings.unit_dim
        self.healer_columns = [input_shape - settings.n_agents + healer for healer in settings.healers]
        # Healers stand together, and each sees its allies without itself. These slots hold the targets in order.
        patients = range(min(settings.n_agents, settings.n_actions - settings.first_target))
        self.patient_slots = [max(0, ally - (ally >= min(settings.healers, default=0))) for ally in patients]

    @staticmethod
    def layers(sides: nn.ModuleList) -> list[UnitLayer]:
        return list(sides)  # type: ignore[arg-type]

    def features(self, inputs: Tensor) -> Tensor:
        """The inputs [..., I], with each side's units replaced by their sum."""
        sums = [self.scale * side.pooled(inputs) for side in self.layers(self.seeing)]
        return torch.cat([inputs[..., : self.first], inputs[..., self.stop :], *sums], dim=-1)

    def utilities(self, inputs: Tensor, outputs: Tensor) -> Tensor:
        """[..., A]. The backbone gives those of the other actions, that of any target, and what it wants of one."""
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
