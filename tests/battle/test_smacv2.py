"""SMACv2 in our simulator: its sizes, teams, starts, hunting, rewards and extended partial observability."""

from collections import Counter

import numpy as np
import pytest

from battles import EAST, FIRST, STOP, Stage, generators, random_steps
from raven_marl import ConfigError
from raven_marl.config import load_config
from raven_marl.envs.battle import Battle
from raven_marl.envs.battle.reference import play_out, random_policy
from raven_marl.envs.settling import settle

SIZES = {  # observation and state, of Terran and Zerg teams and then of Protoss teams
    "5_vs_5": ((82, 120), (92, 130)),
    "10_vs_10": ((162, 290), (182, 310)),
    "10_vs_11": ((170, 306), (191, 327)),
    "20_vs_20": ((322, 780), (362, 820)),
    "20_vs_23": ((346, 858), (389, 901)),
}
HUNTING = {"march_to": "allies"}


def started(name, n_battles=400, **env_args):
    env = Battle(name, **env_args)
    return env, env.reset(generators(n_battles))


def only(start):
    return {"start_positions": {"dist_type": start}}


@pytest.mark.parametrize("race", ["protoss", "terran", "zerg"])
@pytest.mark.parametrize("size", SIZES)
def test_the_sizes_of_the_game(race, size):
    task = Battle(f"{race}_{size}").task
    assert (task.obs_shape, task.state_shape) == SIZES[size][race == "protoss"]
    assert (task.n_actions, task.episode_limit) == (6 + int(size.split("_")[-1]), 200)


def test_only_terran_teams_that_outnumber_the_enemy_have_more_actions():
    assert (Battle("terran_6_vs_5").task.n_actions, Battle("zerg_6_vs_5").task.n_actions) == (12, 11)


@pytest.mark.parametrize(
    ("race", "ranges"),
    [
        ("protoss", {"stalker": (10, 6), "zealot": (9, 2), "colossus": (10, 7)}),
        ("terran", {"marine": (9, 5), "marauder": (10, 6), "medivac": (11, 4)}),
        ("zerg", {"zergling": (8, 2), "hydralisk": (9, 5), "baneling": (8, 2)}),
    ],
)
def test_each_kind_has_its_bit_its_ranges_and_its_share(race, ranges):
    env, seen = started(f"{race}_10_vs_10")
    names = np.array([env.kinds_of(battle) for battle in range(400)])
    assert (np.sort(names[:, :10]) == names[:, :10]).all() and (np.sort(names[:, 10:]) == names[:, :10]).all()
    for bit, (kind, (sight, shoot)) in enumerate(ranges.items()):
        agents = env.units[:, :10][names[:, :10] == kind]
        assert (env.units["bit"][names == kind] == bit).all() and seen.obs[names[:, :10] == kind][:, bit - 3].all()
        assert set(agents["sight_range"]) == {sight} and set(agents["shoot_range"]) == {shoot}
        assert len(agents) / 4000 == pytest.approx((0.45, 0.45, 0.1)[bit], abs=0.025)
    assert seen.obs[..., -5:-3] == pytest.approx(env.agent_positions() / 32)


@pytest.mark.parametrize(
    ("env_args", "sight", "shoot"), [({"use_unit_ranges": False}, {9}, {6}), ({"sight_range": 3}, {3}, {2, 6, 7})]
)
def test_the_ranges_can_be_the_same_for_all(env_args, sight, shoot):
    agents = started("protoss_5_vs_5", 20, **env_args)[0].units[:, :5]
    assert set(agents["sight_range"].ravel()) == sight and set(agents["shoot_range"].ravel()) == shoot


def test_a_team_of_exception_units_is_drawn_again_and_so_are_the_extra_enemies():
    env, _ = started("terran_2_vs_3", capability_config={"team_gen": {"weights": [0.2, 0, 0.8]}})
    teams = Counter(tuple(sorted(env.kinds_of(battle)[2:])) for battle in range(400))
    assert set(teams) == {("marine",) * 3, ("marine", "marine", "medivac")}


def test_in_a_reflected_start_each_ally_faces_its_twin():
    env, _ = started("zerg_1_vs_2", capability_config=only("reflect_position"))
    ally, twin, extra = env.mustered.T
    mirrored = np.isclose(ally["x"] + twin["x"], 32) & np.isclose(ally["y"], twin["y"])
    assert mirrored.all() and ally["x"].max() < 15 and extra["x"].min() > 15 and np.ptp(ally["y"]) > 27


def test_in_a_surrounded_start_the_enemies_stand_on_up_to_four_diagonals():
    env, _ = started("terran_10_vs_10", capability_config=only("surrounded"))
    x, y = env.mustered["x"] - 16, env.mustered["y"] - 16
    assert np.hypot(x, y)[:, :10].max() < 3 and np.median(abs(abs(x) - abs(y))[:, 10:]) < 1
    n_groups = Counter(len(set(quarters)) for quarters in (2 * (x > 0) + (y > 0))[:, 10:])
    assert set(n_groups) == {1, 2, 3, 4} and min(n_groups.values()) > 60


def test_a_hunting_enemy_crosses_the_map_and_ignores_those_who_attack_it():
    stage = Stage([("marine", 4, 4), ("marine", 4, 28)], [("zealot", 28, 6)], alive=True, rules=HUNTING).step()
    stage.units["x"][1], stage.units["y"][1] = stage.units["x"][2] - 3, stage.units["y"][2]
    stage.step().step(STOP, FIRST).step(STOP, FIRST)
    assert stage.health(2) < 150 and stage.units["target"][2] == 0
    stage.finish()
    assert stage.info["dead_allies"] == 2


def test_a_marauder_whose_nearest_foe_flies_and_an_unneeded_medivac_stay_where_they_are():
    allies, enemies = [("marine", 4, 4), ("medivac", 20, 20)], [("marauder", 28, 28), ("medivac", 28, 20)]
    stage = Stage(allies, enemies, alive=True, rules=HUNTING).step().step()
    assert stage.units["x"][2:].tolist() == [28, 28]


def test_healing_does_not_pay():
    stage = Stage([("marine", 4, 4)], [("marine", 20, 16), ("medivac", 21, 17)], rules={"healing_pays": False})
    stage.units["life"][1] = 10
    assert stage.step().step().reward == 0 and stage.health(1) > 15


def test_every_win_pays_twenty_whatever_the_team_and_whatever_was_played_before():
    env = Battle("zerg_5_vs_5", heuristic_ai=True, capability_config={"team_gen": {"weights": [0.5, 0, 0.5]}})
    outcomes = play_out(env, random_policy(np.random.default_rng(0)), generators(200))
    wins = outcomes["return"][outcomes["battle_won"]]
    assert len(wins) > 10 and wins == pytest.approx(20, abs=0.1) and len(set(env.status["reward_unit"])) > 3


def sees_enemies(env, seen):
    """[B, N, enemies]"""
    count, width = env.task.obs_groups[1]
    return seen.obs[..., 4 : 4 + count * width].reshape(*seen.obs.shape[:2], count, width).any(axis=-1)


@pytest.mark.parametrize("chance", [0, 0.5, 1])
def test_one_agent_spots_an_enemy_and_each_other_sees_it_by_chance(chance):
    env, seen = started("protoss_5_vs_5", prob_obs_enemy=chance, sight_range=50)
    sees = sees_enemies(env, seen)
    assert sees.any(axis=1).all() and sees.mean(axis=(0, 2)) == pytest.approx([0.2 + 0.8 * chance] * 5, abs=0.04)


def test_who_may_see_an_enemy_is_drawn_anew_only_when_its_spotter_dies():
    env, changes, last = Battle("protoss_5_vs_5", prob_obs_enemy=0, sight_range=50), 0, None
    for _, _, (seen, *_) in random_steps(env, generators(10)):
        sees, living = sees_enemies(env, seen), env.units["life"] > 0
        going = living[:, 5:] & ~env.status["ended"][:, None]
        assert (sees.sum(axis=1) == 1)[going].all()
        if last is not None:
            kept = np.take_along_axis(living, last, axis=1)
            assert (sees.argmax(axis=1) == last)[going & kept].all()
            changes += (going & ~kept).sum()
        last = sees.argmax(axis=1)
    assert changes > 10


def test_without_the_mask_a_target_out_of_range_is_offered_but_sends_no_order():
    stage = Stage([("marine", 10, 16)], [("marine", 18.5, 16)], action_mask=False)
    assert stage.seen.avail_actions[0, 0, FIRST] and stage.seen.obs[0, 0, 4:6] == pytest.approx([0, 8.5 / 9])
    assert stage.step(FIRST).units["x"][0] == 10
    assert stage.step(EAST).step(FIRST).step(FIRST).units["x"][0] == 12  # the move goes on to its end


def recorded(env="battle", **env_args):
    overrides = {f"env_args.{key.replace('__', '.')}": value for key, value in env_args.items()}
    return settle(load_config("qmix", env, overrides))["env_args"]


def test_a_scenario_is_recorded_alike_however_it_is_asked_for():
    teams = {"unit_types": ["medivac", "marine", "marauder"], "weights": [0.1, 0.45, 0.45]}
    usual = recorded(map_name="terran_6_vs_5")
    assert usual == recorded(map_name="10gen_terran", capability_config={"n_units": 6, "n_enemies": 5})
    assert usual == recorded(map_name="terran_5_vs_5", capability_config={"n_units": 6, "team_gen": teams})
    assert usual == recorded(map_name="terran_6_vs_5", use_unit_ranges=True, episode_limit=200)
    assert usual != recorded(map_name="terran_6_vs_5", action_mask=False)
    assert recorded(map_name="3m", sight_range=9, prob_obs_enemy=1) == recorded(map_name="3m")
    assert Battle("terran_6_vs_5").versions == {**Battle("3m").versions, "SMACv2-variant": "paper"}


@pytest.mark.parametrize(
    ("env_args", "said"),
    [
        ({"capability_config": {"n_units": 0}}, "n_units=0 is not valid"),
        ({"capability_config": {"n_enemies": 65}}, "n_enemies=65 is not valid.*64"),
        ({"map_name": "zerg_100000_vs_5"}, "n_units=100000 is not valid"),
        ({"capability_config": {"n_unit": 6}}, "Did you mean n_units?"),
        ({"capability_config": {"enemy_mask": {"dist_type": "mask"}}}, "enemy_mask is not implemented"),
        ({"capability_config": 6}, "is a group of settings"),
        ({"capability_config": {"team_gen": {"weights": [1, 1, 1]}}}, "add up to 1"),
        ({"capability_config": {"team_gen": {"weights": [0.5, 0.5]}}}, "one chance for each"),
        ({"capability_config": {"team_gen": {"weights": [-0.5, 1, 0.5]}}}, "weights=.* is not valid"),
        ({"capability_config": {"team_gen": {"weights": [0, 0, 1]}}}, "only teams of exception_unit_types"),
        ({"capability_config": {"team_gen": {"unit_types": ["marin"]}}}, "Did you mean marine?"),
        ({"capability_config": {"team_gen": {"unit_types": ["zealot"]}}}, "zealot is no unit of the terran"),
        ({"capability_config": {"start_positions": {"p": 2}}}, "start_positions.p=2 is not valid"),
        ({"capability_config": only("circle")}, "dist_type='circle' is not valid"),
        ({"map_name": "3m", "capability_config": {"n_units": 6}}, "is for SMACv2's scenarios, and 3m is none"),
        ({"prob_obs_enemy": 1.5}, "prob_obs_enemy=1.5 is not valid"),
        ({"min_attack_range": -1}, "min_attack_range=-1 is not valid"),
        ({"conic_fov": True}, "cone of view, is not implemented"),
        ({"blank_enemies": True}, "needs StarCraft II itself"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(env_args, said):
    with pytest.raises(ConfigError, match=said):
        Battle(**{"map_name": "terran_5_vs_5", **env_args})
