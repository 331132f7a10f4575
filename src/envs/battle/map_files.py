"""Finding a map by its name, and checking it. The shipped ones are in maps.yaml; a user's file has the same keys."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from ...config import choose
from ...config.layers import is_map_file
from ...config.yaml_files import read_yaml
from ...errors import ConfigError, suggestion
from ..smac_maps import unknown_map
from ..smacv2_scenarios import LEAST_CHANCE, MOST_UNITS
from .ground import MARGIN, SIZE, Shape, heights_of
from .maps import COPY, BattleMap, Change, Group, fixed_point
from .units import Data, kinds

PARTS: dict[str, type[Data]] = {"allies": Group, "enemies": Group, "ground": Shape, "changes": Change}
MENDS = {  # for the keys that take several forms, where the complaint about any one form would mislead
    "march_to": "Give a place such as [9, 16], two places to draw between, `allies` or `nowhere`.",
    "unit": "Give a kind such as marine, or weights from 0 to 10000 such as {marine: 2, marauder: 1}.",
    "at": f"Give a point [x, y], a box [left, bottom, right, top] or a list of those, with finite numbers from 0 to "
    f"{SIZE}; or the name of one of the map's `places`.",
    "start": "Give weights from 0 to 10000, such as {reflect: 1, surrounded: 1}.",
}


@cache
def shipped(name: Literal["maps", "grounds"]) -> dict[str, Any]:
    return read_yaml(Path(__file__).with_name(f"{name}.yaml"))


def read_layout(map_name: str | Path) -> dict[str, Any]:
    """What the map's entry in maps.yaml holds, or the user's file of that path."""
    if not is_map_file(map_name):
        if str(map_name) not in shipped("maps"):
            raise unknown_map(map_name)
        return shipped("maps")[str(map_name)]
    if not (path := Path(map_name).expanduser()).is_file():
        raise ConfigError(f"env_args.map_name={map_name}: there is no file {path.absolute()}. Check the path.")
    return read_yaml(path)


def scenario_layout(capability_config: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario of SMACv2 as a map, from its whole `capability_config`. Its limit is among the `env_args`."""
    n_allies, n_enemies = capability_config["n_units"], capability_config["n_enemies"]
    teams, reflect = capability_config["team_gen"], capability_config["start_positions"]["p"]
    weights = dict(zip(teams["unit_types"], teams["weights"], strict=True))
    drawn = {"unit": weights, "not_only": teams["exception_unit_types"]}
    enemies = [{"unit": COPY, "count": min(n_allies, n_enemies)}]
    if n_enemies > n_allies:
        enemies.append(drawn | {"count": n_enemies - n_allies})
    return {
        "ground": "open",
        "allies": [drawn | {"count": n_allies}],
        "enemies": enemies,
        "start": {"reflect": reflect, "surrounded": 1 - reflect},
        "march_to": "allies",
        "bits": teams["unit_types"],
        "healing_pays": False,
    }


def load_map(
    map_name: str | Path, layout: Mapping[str, Any] | None = None, capability_config: Mapping[str, Any] | None = None
) -> BattleMap:
    """`layout` stands in for a user's file, so that a run does not depend on that file staying as it was."""
    if capability_config:
        content = scenario_layout(capability_config)
    else:
        content = dict(layout if layout and is_map_file(map_name) else read_layout(map_name))
    if isinstance(ground := content.get("ground", "strip"), str):
        content["ground"] = choose(shipped("grounds"), f"{map_name}: ground", ground)
    try:
        battle_map = BattleMap.model_validate(content)
    except ValidationError as error:
        raise ConfigError(f"{map_name}: {_explain(error)}") from None
    for check in (_check_groups, _check_sides, _check_starts, _check_ground, _check_changes):
        try:
            check(battle_map)
        except ConfigError as error:
            raise ConfigError(f"{map_name}: {error}") from None
    return battle_map


def _explain(error: ValidationError) -> str:
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")  # a typo explains the rest
    path = problem["loc"]
    words = [f"entry {part + 1}" if isinstance(part, int) else part for part in path]
    place = " ".join(words)
    if problem["type"] == "extra_forbidden":
        part = BattleMap if len(path) == 1 else PARTS[str(path[0])]
        return f"{place} is not a key here. {suggestion(str(path[-1]), part.model_fields)}"
    if problem["type"] == "missing" and path[0] != "march_to":
        return f"{place} is missing. A team is a list of groups, such as [{{unit: marine, count: 3, at: [9, 16]}}]."
    depth = 2 if path[0] in ("allies", "enemies") and len(path) > 2 else 0
    if path[depth] in MENDS:
        return f"{' '.join(words[: depth + 1])} is not valid. {MENDS[words[depth]]}"
    demand = problem["msg"].removeprefix("Value error, ").replace("valid tuple", "list").replace("Tuple", "The list")
    return f"{place} is {problem['input']!r}, which is not valid. {demand[0].upper()}{demand[1:]}."


def _groups(battle_map: BattleMap) -> list[tuple[str, Group]]:
    """Each group, after the words that find it in the file."""
    sides = {"allies": battle_map.allies, "enemies": battle_map.enemies}
    return [(f"{side} entry {n}", group) for side, team in sides.items() for n, group in enumerate(team, start=1)]


def _check_groups(battle_map: BattleMap) -> None:
    for entry, group in _groups(battle_map):
        if group.unit == COPY and entry.startswith("enemies"):
            if group.count > battle_map.n_allies:
                raise ConfigError(f"{entry} copies {group.count} of {battle_map.n_allies} allies. Lower its count.")
            continue
        weights = group.unit if isinstance(group.unit, dict) else {group.unit: 1}
        for name in (*weights, *group.not_only):
            choose(kinds(), f"{entry} unit", name)
        if not any(weights.values()):
            raise ConfigError(f"{entry} gives no unit any weight. Raise one above 0.")
        unwanted = sum(weight for name, weight in weights.items() if name in group.not_only) / sum(weights.values())
        if 1 - unwanted ** min(group.count, MOST_UNITS) < LEAST_CHANCE:
            raise ConfigError(f"{entry} would almost always be only {list(group.not_only)}. Weight another unit more.")


def _check_sides(battle_map: BattleMap) -> None:
    sizes = {"allies": battle_map.n_allies, "enemies": battle_map.n_enemies}
    for (side, size), roster, bits in zip(sizes.items(), battle_map.rosters, battle_map.bit_orders, strict=True):
        if size > MOST_UNITS:
            raise ConfigError(f"{side} are {size} units, and a side can have at most {MOST_UNITS}. Lower a count.")
        if not any(kinds()[kind].weapon for kind in roster):
            raise ConfigError(f"{side} have no weapon, so they could never win. Add a unit that fights.")
        key = "enemy_bits" if side == "enemies" else "bits"
        for name in bits:
            choose(kinds(), key, name)
        if battle_map.n_bits and (not roster <= set(bits) or len(set(bits)) < len(bits)):
            raise ConfigError(f"{key} must name each of {sorted(roster)} once. Or leave out bits and enemy_bits.")


def _check_starts(battle_map: BattleMap) -> None:
    if battle_map.start and not any(battle_map.start.values()):
        raise ConfigError("start gives no start any weight. Raise one above 0.")
    for entry, group in _groups(battle_map):
        if battle_map.start and group.at is not None:
            raise ConfigError(f"{entry} has an `at`, but the map's `start` places every unit. Remove one of them.")
        if not battle_map.start and group.at is None:
            raise ConfigError(f"{entry} at is missing. Give a point such as [9, 16], or give the map a `start`.")
        if isinstance(group.at, str) and group.at not in battle_map.places:
            raise ConfigError(f"{entry} is at {group.at}, which is not among the map's `places`. Add it there.")


def _check_ground(battle_map: BattleMap) -> None:
    """Only a drawn point may lie off the ground, and is then moved onto it."""
    if not (heights := heights_of(battle_map.ground)).any():
        raise ConfigError(f"the ground covers no cell. Give a shape with x and y from {MARGIN} to {SIZE - MARGIN}.")
    points = [(f"the {group.unit} at", point) for _, group in _groups(battle_map) if (point := fixed_point(group))]
    for what, (x, y) in (*points, *(("march_to", end) for end in battle_map.march_ends)):
        if not (0 <= x < SIZE and 0 <= y < SIZE and heights[int(x), int(y)]):
            raise ConfigError(
                f"{what} [{x:g}, {y:g}] is off the ground. "
                f"Choose a place inside the ground's shapes, with x and y from {MARGIN} to under {SIZE - MARGIN}."
            )


def _check_changes(battle_map: BattleMap) -> None:
    for name, change in battle_map.changes.items():
        kind = choose(kinds(), "changes: unit", name)
        if change.healing and not kind.healer:
            raise ConfigError(f"changes: a {name} does not heal. Remove its `healing`.")
        if change.damage and not kind.weapon:
            raise ConfigError(f"changes: a {name} has no weapon. Remove its `damage`.")
