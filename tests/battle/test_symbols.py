"""What `raven inspect` says of a battle's symbols."""

import numpy as np
import pytest

from battles import EAST, FIRST, STOP, Stage
from raven_marl.inspection.battle_symbols import draw, occasions, telling
from raven_marl.inspection.probing import Probe

WEST = EAST + 1


@pytest.fixture
def seen():
    """Agent 0 tells the enemy's side with symbol 0 or 1, and agent 1 goes there a step later. Agent 2 is dead."""
    episode, time = np.divmod(np.arange(12), 3)
    side = episode % 2
    places = np.full((12, 4, 2), 16.0)
    places[:, 2], places[:, 3, 0] = np.nan, np.where(side, 28, 4)
    symbols = np.stack([side, time % 2, np.full(12, -1)], axis=1)
    moves = np.where(time == 0, FIRST, np.where(side, EAST, WEST))
    actions = np.stack([np.full(12, STOP), moves, np.zeros(12, int)], axis=1)
    return Probe(episode, time, None, symbols, actions, places, None, [], [], [])


def test_a_symbol_is_set_beside_the_enemies_then_and_the_living_receivers_next_actions(seen):
    found = [occasions(seen, seen.time < 2, 0, [1, 2], symbol) for symbol in range(3)]
    assert [one.enemies_place() for one in found] == ["(4, 16) ± 0", "(28, 16) ± 0", ""]
    assert [one.commonest_deeds() for one in found] == ["west 100%", "east 100%", ""]
    assert [ax.get_xlabel() for ax in draw(found, np.ones((32, 32)), 0).axes] == [
        "west 100%",
        "east 100%",
        "never sent",
    ]


def test_the_sender_who_tells_where_the_enemies_are_is_found(seen):
    assert [telling(seen, agent) for agent in range(3)] == pytest.approx([1, 0, 0])


def test_only_an_agent_with_an_enemy_in_sight_sees_one():
    stage = Stage([("marine", 4, 16), ("marine", 20, 16)], [("marine", 28, 16)])
    assert stage.env.sees_enemy().tolist() == [[False, True]]
