"""Duels whose outcomes follow from units.yaml by hand. With step_mul=1 a step is one loop, 1/16 of a second."""

import numpy as np
import pytest

from battles import EAST, FIRST, NORTH, SECOND, STOP, WEST, Stage


def hits_until_death(attacker, victim, apart=1.5):
    stage, losses, loops = Stage([(attacker, 10, 16)], [(victim, 10 + apart, 16)], limit=5000, step_mul=1), [], []
    while not stage.terminated:
        before = stage.health(1)
        if lost := before - stage.step(FIRST).health(1):
            losses.append(lost)
            loops.append(stage.env.status["loop"][0])
    return losses, np.diff(loops)


@pytest.mark.parametrize(
    ("attacker", "victim", "expected"),
    [
        ("marine", "marine", [6] * 7 + [3]),
        ("marine", "marauder", [5] * 25),  # armour 1
        ("marauder", "marine", [10] * 4 + [5]),
        ("marauder", "marauder", [19] * 6 + [11]),  # the bonus against armour
        ("marine", "spine_crawler", [4] * 75),
        ("marine", "zealot", [6] * 8 + [2 + 3] + [5] * 19 + [2]),  # shields go first, and have no armour
        ("stalker", "stalker", [18] * 4 + [8 + 9] + [17] * 4 + [3]),
        ("zealot", "marine", [8] * 5 + [5]),
        ("colossus", "zergling", [30, 5]),  # two beams, each with the bonus against light units
    ],
)
def test_each_hit_follows_from_damage_bonus_shields_and_armour(attacker, victim, expected):
    assert hits_until_death(attacker, victim)[0] == expected


@pytest.mark.parametrize(("attacker", "seconds"), [("marine", 0.8608), ("marauder", 1.5), ("zergling", 0.696)])
def test_shots_come_a_period_apart_give_or_take_chance(attacker, seconds):
    waits = hits_until_death(attacker, "spine_crawler")[1]
    assert 16 * seconds - 2 < waits.min() < waits.max() < 16 * seconds + 3
    assert waits.mean() == pytest.approx(16 * seconds + 0.5, abs=0.5)


def test_a_zealot_strikes_twice_unless_it_is_called_off():
    assert set(hits_until_death("zealot", "spine_crawler")[1][::2]) == {4}
    stage = Stage([("zealot", 10, 16)], [("marine", 10.9, 16)], step_mul=1)
    while stage.health(1) == 45:
        stage.step(FIRST)
    assert [stage.step(STOP).health(1) for _ in range(10)] == [37] * 10


def test_range_runs_from_edge_to_edge_and_orders_from_centre_to_centre():
    for apart, walks in ((5.7, False), (5.99, True)):
        stage = Stage([("marine", 10, 16)], [("marine", 10 + apart, 16)]).step(FIRST)
        assert (stage.units["x"][0] > 10) == walks and stage.units["x"][0] < 10.4 and stage.health(1) == 39
    assert not Stage([("colossus", 10, 16)], [("marine", 16.01, 16)]).seen.avail_actions[0, 0, FIRST]


def test_a_step_moves_half_a_seconds_way_and_a_stopped_agent_holds_its_fire():
    stage = Stage([("marine", 10, 16)], [("marine", 13, 16)]).step(NORTH).step(WEST).step(STOP)
    assert (stage.units["x"][0], stage.units["y"][0], stage.health(1)) == (10 - 1.125, 16 + 1.125, 45)


def test_only_some_weapons_reach_the_air():
    for kind, hurts in (("marine", True), ("marauder", False), ("zealot", False)):
        stage = Stage([(kind, 10, 16)], [("medivac", 11, 16), ("marine", 28, 28)])
        assert (stage.step(FIRST).step(FIRST).health(1) < 150) == hurts


def test_a_missile_takes_time_and_lands_after_its_owner_dies():
    stage = Stage([("marauder", 10, 16), ("marine", 4, 4)], [("marine", 15.9, 16)], step_mul=1)
    while not stage.units["blow_in"][0]:
        stage.step(FIRST)
    stage.units["life"][0] = 0
    stage.env.observe(np.full((1, 2), -1), np.ones(1, bool))
    assert [stage.step().health(2) for _ in range(7)] == [45] * 6 + [35]  # 5.525 at 0.969 a loop, and one loop more


def test_a_baneling_that_is_shot_still_bursts_on_those_near_it():
    stage = Stage([("marine", 10, 16), ("marine", 14, 16)], [("baneling", 16, 16), ("marine", 28, 28)])
    stage.units["damage"][2], stage.units["bonus"][2], stage.units["life"][2] = 20, 15, 1
    assert stage.step(STOP, FIRST).units["life"].tolist() == [45, 10, 0, 45]


def test_shields_return_after_ten_quiet_seconds_and_zerg_life_at_once():
    stage = Stage([("marine", 10, 16), ("zergling", 4, 4)], [("zealot", 14, 16)]).step(FIRST)
    stage.units["life"][1] = 10
    shields = [stage.step().units["shield"][2] for _ in range(30)]
    assert shields[:18] == [44] * 18 and shields[22] - shields[21] == 1 and shields[-1] == 50
    assert stage.units["life"][1] == pytest.approx(10 + 15 * 0.2734)


def test_healing_costs_energy_and_ends_at_full_life_or_no_energy():
    stage = Stage([("marine", 10, 16), ("medivac", 12, 16)], [("marine", 28, 28)])
    stage.units["life"][0], energy = 5, stage.units["energy"][1]
    stage.step(STOP, FIRST).step(STOP, FIRST)
    healed = 9 + 9 / 16  # the first loop heals double
    assert stage.health(0) == 5 + healed and stage.units["energy"][1] == pytest.approx(energy - healed * 0.33 + 0.5625)
    stage.units["energy"][1] = 0.5  # and it takes 1 to go on
    assert stage.step(STOP, FIRST).health(0) == 5 + healed
    stage.units["energy"][1] = 200
    assert [stage.step(STOP, FIRST).health(0) for _ in range(9)][-2:] == [45, 45]
    assert not stage.seen.avail_actions[0, 1, SECOND:].any()  # not itself


def test_an_enemy_medivac_heals_the_worst_hurt_and_that_pays():
    stage = Stage([("marine", 4, 4)], [("marine", 20, 16), ("marauder", 22, 16), ("medivac", 21, 17)])
    stage.units["life"][1:3] = 30, 40
    stage.step().step()
    assert stage.units["life"][1:3].tolist() == [30, 49 + 9 / 16] and stage.reward > 0


def test_an_enemy_takes_the_nearest_until_another_attacks_it():
    stage = Stage([("marine", 12, 16), ("marine", 20, 20)], [("marine", 16, 16)], alive=True).step().step()
    assert stage.health(0) < 45 == stage.health(1)
    spared = stage.step(STOP, FIRST).health(0)
    assert stage.step(STOP, FIRST).step(STOP, FIRST).health(0) == spared and stage.health(1) < 45


@pytest.mark.parametrize(("apart", "chases"), [(8.9, True), (9.1, False)])
def test_an_enemy_chases_its_target_while_that_is_within_its_sight(apart, chases):
    stage = Stage([("marine", 12, 16)], [("marine", 16, 16)], alive=True).step()
    stage.units["x"][0], stage.units["speed"][1] = 16 - apart, 0
    assert (stage.step().units["target"][1] == 0) == chases


@pytest.mark.parametrize(("kind", "most"), [("marauder", 6), ("medivac", 4)])
def test_a_unit_that_has_closed_in_reaches_one_further(kind, most):
    def acts(first_gap, later_gap):
        stage = Stage([(kind, 10, 16), ("zealot", 14, 20)], [("zealot", 14, 16)], shoot_range=20, step_mul=1)
        units, target, action = stage.units, *((1, SECOND) if kind == "medivac" else (2, FIRST))
        units["life"][1], units["speed"][0], units["cooldown"][0] = 1, 0, 9
        for gap in [first_gap] + [later_gap] * 12:
            units["x"][target], units["y"][target] = 10 + units["radius"][[0, target]].sum() + gap, 16
            stage.step(action)
        return units["cooldown"][0] > 9 or units["shown_target"][0] == target

    assert acts(most - 0.1, most + 0.9) and not acts(most - 0.1, most + 1.1) and not acts(most + 0.1, most + 0.1)


def test_a_hurt_enemy_calls_those_near_it():
    stage = Stage([("stalker", 8, 16)], [("zealot", 13.9, 16), ("zealot", 17, 16), ("zealot", 27, 16)], alive=True)
    stage.units["speed"][1] = 0
    assert stage.step().units["target"][2:].tolist() == [-1, -1]
    while stage.health(1) == 150:
        stage.step(FIRST)
    assert stage.units["x"][2] < 17 and stage.units["x"][3] == 27


def test_a_walker_pushes_an_idle_friend_and_goes_around_a_foe():
    stage = Stage([("marine", 10, 16), ("marine", 11, 16.1)], [("marine", 28, 28)]).step(EAST).step(EAST)
    assert stage.units["x"][0] > 11.5 and stage.units["x"][1] > 11.1
    stage = Stage([("marine", 10, 16)], [("spine_crawler", 12.5, 16.1)])
    for _ in range(6):
        stage.step(EAST)
    assert stage.units["x"][0] > 14 and (stage.units["x"][1], stage.units["y"][1]) == (12.5, 16.1)
