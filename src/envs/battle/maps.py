"""Maps: who stands where on what ground. SMAC's are in maps.yaml, and a user's own file has the same keys."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from ...config import choose
from ...config.loading import is_map_file
from ...config.yaml_files import read_yaml
from ...errors import ConfigError, suggestion
from ..smac_maps import refuse_pymarl2s
from .ground import MARGIN, SIZE, Point, Shape, heights_of
from .units import Data, kinds

MOST_UNITS = 64  # a side
MOST_STEPS = 10_000


class Group(Data):
    unit: str
    count: Annotated[int, Field(ge=1, strict=True)] = 1
    at: Point


class BattleMap(Data):
    allies: Annotated[tuple[Group, ...], Field(min_length=1)]
    enemies: Annotated[tuple[Group, ...], Field(min_length=1)]
    limit: Annotated[int, Field(ge=1, le=MOST_STEPS)] = 150
    ground: tuple[Shape, ...]
    march_to: Point | tuple[Point, Point] | Literal["allies"] | None = None  # by default, the allies' first place
    enemy_bits: tuple[str, ...] | None = None  # if they are not in the order of `bits`

    @property
    def n_allies(self) -> int:
        return sum(group.count for group in self.allies)

    @property
    def n_enemies(self) -> int:
        return sum(group.count for group in self.enemies)

    @property
    def healers(self) -> tuple[int, ...]:
        """Among the allies, who are numbered by the names of their kinds."""
        team = sorted(group.unit for group in self.allies for _ in range(group.count))
        return tuple(agent for agent, kind in enumerate(team) if kinds()[kind].healer)

    @property
    def n_targets(self) -> int:
        """A healer's targets are allies, who may outnumber the enemies."""
        if not any(kinds()[group.unit].healer for group in self.allies):
            return self.n_enemies
        last_patient = max(group.unit for group in self.allies if not kinds()[group.unit].healer)
        return max(self.n_enemies, sum(group.count for group in self.allies if group.unit <= last_patient))

    @property
    def bits(self) -> tuple[str, ...]:
        """The kinds that observations tell apart: none, unless a team is mixed."""
        teams = [{group.unit for group in team} for team in (self.allies, self.enemies)]
        return tuple(sorted(teams[0] | teams[1])) if max(map(len, teams)) > 1 else ()

    @property
    def shields(self) -> tuple[bool, bool]:
        """Whether the allies, and the enemies, have any."""
        ours, theirs = (any(kinds()[group.unit].shield for group in team) for team in (self.allies, self.enemies))
        return ours, theirs


@cache
def shipped(name: Literal["maps", "grounds"]) -> dict[str, Any]:
    return read_yaml(Path(__file__).with_name(f"{name}.yaml"))


def read_layout(map_name: str | Path) -> dict[str, Any]:
    """What the map's entry in maps.yaml holds, or the user's file of that path."""
    if not is_map_file(map_name):
        refuse_pymarl2s(map_name)
        return choose(shipped("maps"), "env_args.map_name", map_name)
    if not (path := Path(map_name).expanduser()).is_file():
        raise ConfigError(f"env_args.map_name={map_name}: there is no file {path.absolute()}. Check the path.")
    return read_yaml(path)


def load_map(map_name: str | Path, layout: Mapping[str, Any] | None = None) -> BattleMap:
    """`layout` stands in for a user's file, so that a run does not depend on that file staying as it was."""
    content = dict(layout if layout and is_map_file(map_name) else read_layout(map_name))
    if isinstance(ground := content.get("ground", "strip"), str):
        content["ground"] = choose(shipped("grounds"), f"{map_name}: ground", ground)
    try:
        battle_map = BattleMap.model_validate(content)
    except ValidationError as error:
        raise ConfigError(f"{map_name}: {_explain(error)}") from None
    for side, team in (("allies", battle_map.allies), ("enemies", battle_map.enemies)):
        _check_team(team, f"{map_name}: {side}")
    _check_places(battle_map, str(map_name))
    if battle_map.enemy_bits is not None and tuple(sorted(battle_map.enemy_bits)) != battle_map.bits:
        raise ConfigError(f"{map_name}: enemy_bits must put {list(battle_map.bits)} in some order. Or leave it out.")
    return battle_map


def _explain(error: ValidationError) -> str:
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")  # a typo explains the rest
    place = " ".join(f"entry {part + 1}" if isinstance(part, int) else part for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        part = BattleMap if len(problem["loc"]) == 1 else Shape if problem["loc"][0] == "ground" else Group
        return f"{place} is not a key here. {suggestion(str(problem['loc'][-1]), part.model_fields)}"
    if problem["loc"][0] == "march_to":
        return "march_to is not valid. Give a place such as [9, 16], two places to draw between, or `allies`."
    if problem["type"] == "missing":
        return f"{place} is missing. A team is a list of groups, such as [{{unit: marine, count: 3, at: [9, 16]}}]."
    demand = problem["msg"].removeprefix("Value error, ").replace("valid tuple", "list").replace("Tuple", "The list")
    return f"{place} is {problem['input']!r}, which is not valid. {demand[0].upper()}{demand[1:]}."


def _check_team(team: tuple[Group, ...], source: str) -> None:
    members = [choose(kinds(), f"{source} unit", group.unit) for group in team]
    if (size := sum(group.count for group in team)) > MOST_UNITS:
        raise ConfigError(f"{source} are {size} units, and a side can have at most {MOST_UNITS}. Lower a count.")
    if not any(kind.weapon for kind in members):
        raise ConfigError(f"{source} have no weapon, so they would lose at once. Add a unit that fights.")


def _check_places(battle_map: BattleMap, source: str) -> None:
    places = [(f"the {group.unit} at", group.at) for group in (*battle_map.allies, *battle_map.enemies)]
    if isinstance(march := battle_map.march_to, tuple):
        places += [("march_to", point) for point in (march if isinstance(march[0], tuple) else [march])]
    heights = heights_of(battle_map.ground)
    for what, (x, y) in places:
        if not (0 <= x < SIZE and 0 <= y < SIZE and heights[int(x), int(y)]):
            raise ConfigError(
                f"{source}: {what} [{x:g}, {y:g}] is off the ground. "
                f"Choose a place inside the ground's shapes, with x and y from {MARGIN} to under {SIZE - MARGIN}."
            )
