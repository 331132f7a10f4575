"""NDQ's maps (Wang et al., ICLR 2020) under oxwhirl's `smac` package, which knows neither them nor their rules."""

from functools import partial
from typing import Any

from ..smac_maps import MAPS

MEDIVAC = 54  # the game's number for that kind of unit
WON = 1

# The races of the two sides, by which SMAC knows of shields, and its `map_type`, by which it scales the state.
KINDS = {
    "1o_2r_vs_4r": ("Z", "Z", "overseers"),
    "1o_10b_vs_1r": ("Z", "Z", "overseers"),
    "2o_20b_vs_2r": ("Z", "Z", "overseers"),
    "bane_vs_hM": ("Z", "T", "bane"),
    "5z_vs_1ul": ("P", "Z", "stalkers"),  # as in NDQ, so a zealot's full shield reads 50/80
}


def params_of(map_name: str) -> dict[str, Any] | None:
    """Its entry for SMAC's registry, if it is one of NDQ's."""
    if map_name not in KINDS:
        return None
    size, (a_race, b_race, map_type) = MAPS[map_name], KINDS[map_name]
    return {
        "n_agents": size.allies,
        "n_enemies": size.enemies,
        "limit": size.limit,
        "a_race": a_race,
        "b_race": b_race,
        "unit_type_bits": size.unit_types,
        "map_type": map_type,
    }


def add_rules(game: Any, map_name: str) -> None:
    """Give a `StarCraft2Env` the type bits and the ending of this map, if it is one of NDQ's."""
    if map_name == "bane_vs_hM":
        game.get_unit_type_id = lambda unit, ally: int(unit.unit_type == MEDIVAC)
        game.update_units = partial(_won_without_the_medivac, game, game.update_units)
    elif map_name in KINDS:
        game.get_unit_type_id = partial(_bit_beside_overseers, game)


def _bit_beside_overseers(game: Any, unit: Any, ally: bool) -> int:
    """The kind of agent 0 has the second bit. The other kind and the enemies have the first."""
    return int(ally and unit.unit_type == game.get_unit_by_id(0).unit_type)


def _won_without_the_medivac(game: Any, update_units: Any) -> int | None:
    """Banelings cannot hit it, and they die as they kill. So the hydralisk's death wins, whoever else is dead."""
    ending = update_units()
    if all(enemy.health == 0 or enemy.unit_type == MEDIVAC for enemy in game.enemies.values()):
        return WON
    return ending
