"""SMACv2's scenarios (Ellis et al., 2023): their names, and the `capability_config` that says how they are drawn."""

import re
from collections.abc import Mapping
from math import isclose
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import Field

from ..config import Count, Fraction, Settings
from ..errors import ConfigError, suggestion

MOST_UNITS = 64  # a side
LEAST_CHANCE = 0.01  # that a drawn team need not be drawn again
USUAL_SIZE, USUAL_WEIGHTS = 5, [0.45, 0.45, 0.1]
PREFIX = "env_args.capability_config."
Block = TypeVar("Block", bound=Settings)


class Race(NamedTuple):
    unit_types: tuple[str, ...]  # in the order of their type bits
    exceptions: tuple[str, ...] = ()  # a team of only these is drawn again
    shields: bool = False


RACES = {
    "protoss": Race(("stalker", "zealot", "colossus"), shields=True),
    "terran": Race(("marine", "marauder", "medivac"), ("medivac",)),
    "zerg": Race(("zergling", "hydralisk", "baneling"), ("baneling",)),
}
SIZES = ("5_vs_5", "10_vs_10", "10_vs_11", "20_vs_20", "20_vs_23")
SCENARIOS = tuple(f"{race}_{size}" for race in RACES for size in SIZES)  # the published ones; any size will do


class Capabilities(Settings):
    n_units: Annotated[Count, Field(le=MOST_UNITS)]
    n_enemies: Annotated[Count, Field(le=MOST_UNITS)]
    team_gen: dict[str, Any]
    start_positions: dict[str, Any]


class Teams(Settings):
    dist_type: Literal["weighted_teams"] = "weighted_teams"
    unit_types: list[str]
    weights: list[Fraction]
    exception_unit_types: list[str]
    observe: Literal[True] = True


class Starts(Settings):
    dist_type: Literal["surrounded_and_reflect", "surrounded", "reflect_position"] = "surrounded_and_reflect"
    p: Fraction = 0.5  # the chance of a reflected start
    map_x: Literal[32] = 32
    map_y: Literal[32] = 32


def race_of(map_name: Any) -> str | None:
    """The race of a SMACv2 scenario, or None for any other map."""
    named = re.fullmatch(r"10gen_([a-z]+)|([a-z]+)_\d{1,9}_vs_\d{1,9}", str(map_name))
    race = named and (named[1] or named[2])
    return race if race in RACES else None


def whole_scenario(map_name: str, capability_config: Any) -> tuple[str, dict[str, Any]]:
    """The scenario's name and its whole `capability_config`, the same however that scenario was asked for."""
    race = race_of(map_name)
    assert race
    if not isinstance(capability_config or {}, Mapping):
        raise ConfigError(f"env_args.capability_config is a group of settings. Set one, as in {PREFIX}n_units=6.")
    given = capability_config or {}
    if map_name.startswith("10gen_"):
        n_units, n_enemies = USUAL_SIZE, given.get("n_units") or USUAL_SIZE
    else:
        n_units, n_enemies = map(int, re.findall(r"\d+", map_name))
    usual: dict[str, Any] = {"n_units": n_units, "n_enemies": n_enemies, "team_gen": {}, "start_positions": {}}
    asked = _read(Capabilities, usual, given, PREFIX)
    whole = asked.model_dump() | {"team_gen": _whole_teams(race, asked), "start_positions": _whole_starts(asked)}
    return f"{race}_{asked.n_units}_vs_{asked.n_enemies}", whole


def _read(block: type[Block], usual: dict[str, Any], given: Mapping[str, Any], prefix: str) -> Block:
    """The block's settings, which are the `usual` ones where they are absent or null."""
    for key in given:
        if key not in block.model_fields:
            raise ConfigError(f"{prefix}{key} is not implemented. {suggestion(str(key), block.model_fields)}")
    return block.read(usual | {key: value for key, value in given.items() if value is not None}, prefix)


def _whole_teams(race: str, asked: Capabilities) -> dict[str, Any]:
    """It lists all the race's units in their usual order, with a weight of 0 for any that were left out."""
    (kinds, exceptions, _), prefix = RACES[race], f"{PREFIX}team_gen."
    usual = {"unit_types": list(kinds), "weights": USUAL_WEIGHTS, "exception_unit_types": list(exceptions)}
    teams = _read(Teams, usual, asked.team_gen, prefix)
    for key in ("unit_types", "exception_unit_types"):
        for name in getattr(teams, key):
            if name not in kinds:
                raise ConfigError(
                    f"{prefix}{key}: {name} is no unit of the {race} scenarios. {suggestion(name, kinds)}"
                )
    if len(teams.weights) != len(teams.unit_types) or not isclose(sum(teams.weights), 1, abs_tol=1e-8):
        raise ConfigError(
            f"{prefix}weights={teams.weights} is not valid. "
            f"Give one chance for each of {teams.unit_types}, so that they add up to 1."
        )
    weights = dict.fromkeys(kinds, 0.0)
    for name, weight in zip(teams.unit_types, teams.weights, strict=True):
        weights[name] += weight
    exceptions = tuple(name for name in kinds if name in teams.exception_unit_types)
    n_extra = asked.n_enemies - asked.n_units
    smallest_team = min(asked.n_units, n_extra) if n_extra > 0 else asked.n_units
    if 1 - sum(weights[name] for name in exceptions) ** smallest_team < LEAST_CHANCE:
        raise ConfigError(
            f"{prefix}weights={teams.weights} gives almost only teams of exception_unit_types, {list(exceptions)}, "
            "and those are drawn again. Give another unit more weight."
        )
    listed = {"unit_types": list(kinds), "weights": list(weights.values()), "exception_unit_types": list(exceptions)}
    return teams.model_dump() | listed


def _whole_starts(asked: Capabilities) -> dict[str, Any]:
    """Either start alone is written as a mixture with a chance of 0 or 1."""
    starts = _read(Starts, {}, asked.start_positions, f"{PREFIX}start_positions.")
    chances = {"surrounded": 0.0, "reflect_position": 1.0, "surrounded_and_reflect": starts.p}
    return Starts(p=chances[starts.dist_type]).model_dump()
