"""The kinds of unit, read from units.yaml, and the record that compiled rules keep for each unit.

The files speak in game seconds. Records count in loops, the game's ticks.
"""

from functools import cache
from math import ceil
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from ...config.yaml_files import read_yaml
from ...kernels.compiler import inlined

LOOPS_A_SECOND = 16
NOBODY = -1
EVERYBODY = np.uint64(2**64 - 1)  # as a set of agents, with a bit for each
IDLE, MOVE, ATTACK, HEAL = range(4)  # a unit's order
UNARMED, INSTANT, MISSILE, DOUBLE_BLOW, BEAMS, BLAST, CLEAVE = range(7)  # how its weapon delivers
LIGHT, ARMOURED, BIOLOGICAL, FLYING, TOWERING, TURRETED, LUMBERING = (1 << bit for bit in range(7))
ALOFT = FLYING | TOWERING  # these pass over cliffs and other units, and bump only into each other

DELIVERIES = {"instant": INSTANT, "missile": MISSILE, "double_blow": DOUBLE_BLOW}
DELIVERIES |= {"beams": BEAMS, "blast": BLAST, "cleave": CLEAVE}
TRAITS = {"light": LIGHT, "armoured": ARMOURED, "biological": BIOLOGICAL}
TRAITS |= {"flying": FLYING, "towering": TOWERING, "turreted": TURRETED, "lumbering": LUMBERING}

Unit = Any  # one record of the dtype UNIT, which compiled code changes in place
UNIT = np.dtype(
    [
        # The body
        *((name, "f8") for name in ("x", "y", "radius", "life", "shield", "energy")),
        *((name, "f8") for name in ("step_x", "step_y")),  # its own movement in this loop
        *((name, "f8") for name in ("last_x", "last_y", "facing_x", "facing_y")),
        *((name, "i4") for name in ("number", "kind", "traits", "bit", "hurt_at")),
        *((name, "?") for name in ("is_enemy", "walking", "planted", "shoved")),
        # What it is doing
        *((name, "i4") for name in ("order", "target", "detour", "jammed", "scan_phase", "hesitating")),
        ("chosen", "i4"),  # the heuristic's target
        ("closed_in", "?"),  # it has had its target in range, and so reaches further
        ("commanded", "?"),  # an enemy that the map has set on its target, and that will take no other
        *((name, "f8") for name in ("goal_x", "goal_y", "post_x", "post_y")),  # an enemy's post is its march's end
        # Its weapon: loops of waiting, the blow that has yet to land, and its last victim
        *((name, "f8") for name in ("cooldown", "blow_x", "blow_y", "sweep_x", "sweep_y")),
        *((name, "i4") for name in ("aimed", "recovering", "blow_in", "blow_target", "victim", "struck_at")),
        ("shown_target", "i4"),  # whom it shot at or healed in this step, for pictures
        # How far an agent sees and may be given a target, and which agents may see an enemy
        *((name, "f8") for name in ("sight_range", "shoot_range")),
        ("seen_by", "u8"),  # a bit for each agent
        ("spotter", "i4"),
        # Its kind
        *((name, "f8") for name in ("full_life", "full_shield", "armour", "regeneration", "rest", "inner_radius")),
        *((name, "f8") for name in ("gauge", "shield_gauge")),
        *((name, "f8") for name in ("speed", "acceleration", "range", "slop", "scan", "sight")),
        *((name, "f8") for name in ("damage", "bonus", "period", "melee_period", "missile_speed", "muzzle", "splash")),
        *((name, "i4") for name in ("delivery", "against", "wind_up", "backswing", "delay", "hits_air")),
        *((name, "f8") for name in ("heal_rate", "heal_cost", "most_energy", "energy_rate")),
    ],
    align=True,
)


class Data(BaseModel):
    """A part of a YAML file, in which an unknown key is a mistake."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Weapon(Data):
    damage: float
    period: float
    range: float
    bonus: float = 0
    against: Literal["light", "armoured"] = "light"
    wind_up: float = 0.167
    backswing: float = 0.5
    slop: float = 1  # further reach at a target that has been in range
    scan: float = 5  # how far an enemy looks for targets
    hits_air: bool = False
    delivery: str = "instant"
    missile_speed: float = 0
    muzzle: float = 0  # how far from its owner's centre a missile starts
    melee_period: float = 0  # of the instant blow that replaces the missile at close quarters, if one does
    delay: float = 0  # of a second blow, of the beams, or of a missile's damage after it arrives
    splash: float = 0  # the radius of a blast or a cleave, or half the beams' sweep

    def fields(self) -> dict[str, float]:
        timed = {"wind_up": self.wind_up, "backswing": self.backswing, "delay": self.delay}
        return self.model_dump() | {
            **{name: ceil(seconds * LOOPS_A_SECOND) for name, seconds in timed.items()},
            "period": self.period * LOOPS_A_SECOND,
            "melee_period": self.melee_period * LOOPS_A_SECOND,
            "missile_speed": self.missile_speed / LOOPS_A_SECOND,
            "delivery": DELIVERIES[self.delivery],
            "against": TRAITS[self.against],
        }


class Healer(Data):
    rate: float
    cost: float  # energy for a point of life
    range: float
    slop: float
    scan: float
    first_energy: float
    most_energy: float
    energy_rate: float

    def fields(self) -> dict[str, float]:
        energy = {"energy": self.first_energy, "most_energy": self.most_energy, "heal_cost": self.cost}
        rates = {"heal_rate": self.rate / LOOPS_A_SECOND, "energy_rate": self.energy_rate / LOOPS_A_SECOND}
        return {"range": self.range, "slop": self.slop, "scan": self.scan} | energy | rates


class Kind(Data):
    life: float
    traits: list[str]
    radius: float
    speed: float
    sight: float  # from centre to centre
    gauge: float
    shield: float = 0
    armour: float = 0
    regeneration: float = 0
    rest: float = 0  # how long it must be unhurt before it regenerates
    inner_radius: float | None = None  # against walls, if it is not the radius
    acceleration: float = 0  # of what flies; the others reach their speed at once
    weapon: Weapon | None = None
    healer: Healer | None = None
    as_enemy: dict[str, float] = {}

    def record(self, is_enemy: bool) -> np.ndarray:
        """An unhurt unit with no order."""
        own = self.model_copy(update=self.as_enemy) if is_enemy else self
        fields = {name: getattr(own, name) for name in ("life", "shield", "armour", "radius", "sight", "gauge")}
        fields |= {"shield_gauge": own.shield, "rest": own.rest * LOOPS_A_SECOND, "seen_by": EVERYBODY}
        fields |= {"full_life": own.life, "full_shield": own.shield, "inner_radius": own.inner_radius or own.radius}
        fields |= {"speed": own.speed / LOOPS_A_SECOND, "regeneration": own.regeneration / LOOPS_A_SECOND}
        fields |= {"acceleration": own.acceleration / LOOPS_A_SECOND**2, "is_enemy": is_enemy, "facing_y": -1}
        fields |= {"traits": sum(TRAITS[name] for name in own.traits)}
        fields |= dict.fromkeys(("target", "chosen", "blow_target", "victim", "shown_target", "spotter"), NOBODY)
        for part in (own.weapon, own.healer):
            fields |= part.fields() if part else {}
        record = np.zeros((), UNIT)
        for name, value in fields.items():
            record[name] = value
        return record


@cache
def kinds() -> dict[str, Kind]:
    return {name: Kind(**data) for name, data in read_yaml(Path(__file__).with_name("units.yaml")).items()}


@inlined
def length(x: float, y: float) -> float:
    return np.sqrt(x * x + y * y)


@inlined
def distance(unit: Unit, other: Unit) -> float:
    """From centre to centre, as SMAC measures."""
    return length(other.x - unit.x, other.y - unit.y)


@inlined
def gap(unit: Unit, other: Unit) -> float:
    """From edge to edge, as the game measures."""
    return distance(unit, other) - unit.radius - other.radius


@inlined
def within_reach(unit: Unit, target: Unit) -> bool:
    """Of its weapon or its healing. Once it has closed in it reaches further, except during a backswing."""
    return gap(unit, target) <= unit.range + unit.slop * (unit.closed_in and unit.recovering == 0)


@inlined
def can_hit(unit: Unit, other: Unit) -> bool:
    foe = other.life > 0 and other.is_enemy != unit.is_enemy
    return foe and unit.delivery != UNARMED and (unit.hits_air != 0 or not other.traits & FLYING)


@inlined
def can_heal(unit: Unit, other: Unit) -> bool:
    hurt = 0 < other.life < other.full_life
    return hurt and other.is_enemy == unit.is_enemy and (other.traits & BIOLOGICAL) != 0


@inlined
def assign(unit: Unit, order: int, target: int) -> None:
    """A change of order or target loses the aim, and the second of two blows. The same again changes nothing."""
    if order != unit.order or target != unit.target:
        unit.order, unit.target, unit.aimed, unit.closed_in = order, target, 0, False
        if not unit.is_enemy:  # only a player's order cuts the backswing short
            unit.recovering = 0
            if unit.delivery == DOUBLE_BLOW:
                unit.blow_in = 0
