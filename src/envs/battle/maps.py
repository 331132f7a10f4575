"""What a map says: who stands where on what ground, and what follows from that for the task's shapes."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..smac_maps import MOST_STEPS
from .ground import SIZE, Point, Shape
from .units import Data, kinds

COPY = "allies"  # as an enemy group's unit: the kinds that the allies have
Amount = Annotated[float, Field(gt=0, le=10_000)]
Weight = Annotated[float, Field(ge=0, le=10_000)]


def _listed(place: Any) -> Any:
    """One point or box is a list of one."""
    is_single = isinstance(place, list | tuple) and place and not isinstance(place[0], list | tuple)
    return [place] if is_single else place


def _checked(region: tuple[float, ...]) -> tuple[float, ...]:
    if len(region) not in (2, 4) or not all(0 <= number <= SIZE for number in region):
        raise ValueError(f"give a point [x, y] or a box [left, bottom, right, top], with numbers from 0 to {SIZE}")
    if region[0] > region[-2] or region[1] > region[-1]:
        raise ValueError("a box is [left, bottom, right, top]")
    return region


Region = Annotated[tuple[float, ...], AfterValidator(_checked)]  # a point or a box
Place = Annotated[tuple[Region, ...], BeforeValidator(_listed), Field(min_length=1)]  # one of these, by equal chances


class Group(Data):
    unit: str | dict[str, Weight]  # a kind, or the weights by which each unit's kind is drawn
    count: Annotated[int, Field(ge=1, strict=True)] = 1
    not_only: tuple[str, ...] = ()  # a drawn group that has no other kind is drawn again
    at: Place | str | None = None  # a name is one of the map's `places`
    scattered: bool = False  # each unit draws a point of its own


class Change(Data):
    """What a map alters in a kind of unit."""

    damage: Amount | None = None
    range: Amount | None = None
    scan: Amount | None = None
    healing: Amount | None = None  # life a second
    gauge: Amount | None = None
    shield_gauge: Amount | None = None  # what observations divide the shield by, if not the full one


class BattleMap(Data):
    allies: Annotated[tuple[Group, ...], Field(min_length=1)]
    enemies: Annotated[tuple[Group, ...], Field(min_length=1)]
    limit: Annotated[int, Field(ge=1, le=MOST_STEPS)] = 150
    ground: tuple[Shape, ...]
    places: dict[str, Place] = Field({})  # each is drawn once an episode, and shared by the groups that name it
    start: dict[Literal["reflect", "surrounded"], Weight] = Field({})  # SMACv2's, by weight, in place of every `at`
    march_to: Point | tuple[Point, Point] | Literal["allies", "nowhere"] | None = None  # None: the first ally's start
    bits: tuple[str, ...] | None = None  # the kinds in the order of their type bits, if that is not alphabetical
    enemy_bits: tuple[str, ...] | None = None  # if they are not in the order of `bits`
    changes: dict[str, Change] = Field({})
    healing_pays: bool = True  # as in SMAC, a step in which the enemies gain life is rewarded too
    wins_ties: bool = False  # a step that leaves both sides beaten is a win

    @property
    def n_allies(self) -> int:
        return sum(group.count for group in self.allies)

    @property
    def n_enemies(self) -> int:
        return sum(group.count for group in self.enemies)

    @property
    def rosters(self) -> tuple[set[str], set[str]]:
        """The kinds that the allies, and the enemies, may be of."""
        ours, theirs = ({kind for group in team for kind in _named(group)} for team in (self.allies, self.enemies))
        if COPY in theirs:
            theirs = theirs - {COPY} | ours
        return ours, theirs

    @property
    def draws_allies(self) -> bool:
        return any(isinstance(group.unit, dict) for group in self.allies)

    @property
    def draws_teams(self) -> bool:
        return any(isinstance(group.unit, dict) for group in (*self.allies, *self.enemies))

    @property
    def varies(self) -> bool:
        """Whether teams or starts are drawn anew for each episode."""
        return self.draws_teams or not all(map(fixed_point, (*self.allies, *self.enemies)))

    def rank(self, kind: str) -> tuple[bool, str]:
        """Agents are numbered by the names of their kinds, except that the healers of a drawn team come last."""
        return self.draws_allies and bool(kinds()[kind].healer), kind

    @property
    def healers(self) -> tuple[int, ...]:
        """The agents that heal in every episode."""
        if self.draws_allies:
            return ()
        team = sorted(str(group.unit) for group in self.allies for _ in range(group.count))
        return tuple(agent for agent, kind in enumerate(team) if kinds()[kind].healer)

    @property
    def healer_bit(self) -> int | None:
        """The type bit that tells the healers of a drawn team."""
        bits = [bit for bit, kind in enumerate(self.bit_orders[0]) if kind in self.rosters[0] and kinds()[kind].healer]
        return bits[0] if bits and self.draws_allies else None

    @property
    def n_targets(self) -> int:
        """A healer's targets are allies, who may outnumber the enemies."""
        if not any(kinds()[kind].healer for kind in self.rosters[0]):
            return self.n_enemies
        if self.draws_allies:
            return max(self.n_enemies, self.n_allies)
        last_patient = max(set(range(self.n_allies)) - set(self.healers))
        return max(self.n_enemies, last_patient + 1)

    @property
    def bit_orders(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The kinds that the allies' and the enemies' type bits stand for. By default, none unless a team is mixed."""
        ours, theirs = self.rosters
        usual = tuple(sorted(ours | theirs)) if max(len(ours), len(theirs)) > 1 else ()
        return self.bits or usual, self.enemy_bits or self.bits or usual

    @property
    def n_bits(self) -> int:
        return max(map(len, self.bit_orders))

    @property
    def shields(self) -> tuple[bool, bool]:
        """Whether the allies, and the enemies, have any."""
        ours, theirs = (any(kinds()[kind].shield for kind in roster) for roster in self.rosters)
        return ours, theirs

    @property
    def marches(self) -> bool:
        return not isinstance(self.march_to, str)

    @property
    def march_ends(self) -> tuple[Point, ...]:
        """The one or two points that `march_to` gives, if it gives any."""
        goal: Any = self.march_to
        return tuple(_listed(goal)) if isinstance(goal, tuple) else ()


def _named(group: Group) -> list[str]:
    return [group.unit] if isinstance(group.unit, str) else list(group.unit)


def fixed_point(group: Group) -> tuple[float, ...] | None:
    """The point at which the group starts every time, if it has one."""
    if isinstance(group.at, tuple) and len(group.at) == 1 and len(group.at[0]) == 2:
        return group.at[0]
    return None
