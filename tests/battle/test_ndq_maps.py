"""NDQ's maps: their sizes, starts, units and endings."""

import numpy as np
import pytest

from battles import FIRST, STOP, Stage, generators, random_steps
from raven_marl.envs.battle import Battle
from raven_marl.envs.smac_maps import spelled_out

SMACS_VIEW = {"sight_range": 9, "shoot_range": 6, "obs_all_health": True}


def started(name, n_battles=200, **env_args):
    env = Battle(name, **env_args)
    return env, env.reset(generators(n_battles))


@pytest.mark.parametrize(
    ("name", "sizes", "divisor"),
    [
        ("1o_2r_vs_4r", (3, 10, 50, 49, 68), 480),
        ("1o_10b_vs_1r", (11, 7, 50, 84, 148), 355),
        ("2o_20b_vs_2r", (22, 8, 50, 168, 318), 510),
        ("bane_vs_hM", (3, 8, 30, 35, 52), 460),
        ("5z_vs_1ul", (5, 7, 150, 35, 63), 710),
    ],
)
def test_the_sizes_and_reward_scales_of_the_game(name, sizes, divisor):
    env, _ = started(name, 1, **SMACS_VIEW)
    task = env.task
    assert (task.n_agents, task.n_actions, task.episode_limit, task.obs_shape, task.state_shape) == sizes
    assert env.status["reward_unit"][0] == divisor / 20


def test_bane_vs_hm_has_the_view_of_its_published_scores_unless_another_is_asked_for():
    own = {"map_name": "bane_vs_hM", "sight_range": 2, "shoot_range": 2, "obs_all_health": False}
    assert spelled_out({"map_name": "bane_vs_hM", "sight_range": None}) == own
    assert spelled_out({"map_name": "bane_vs_hM", "sight_range": 9}) == own | {"sight_range": 9}
    assert Battle("bane_vs_hM").task.obs_shape == 31
    assert spelled_out({"map_name": "1o2r_vs_4r"}) == {"map_name": "1o_2r_vs_4r", **SMACS_VIEW}


@pytest.mark.parametrize(
    ("name", "agents", "bits"),
    [
        ("1o_2r_vs_4r", ["overseer", "roach", "roach"], [1, 0, 0, 0, 0, 0, 0]),
        ("1o_10b_vs_1r", ["baneling"] * 10 + ["overseer"], [1] * 10 + [0, 0]),
        ("bane_vs_hM", ["baneling"] * 3, [0, 0, 0, 0, 1]),
    ],
)
def test_slots_and_type_bits_are_ndqs(name, agents, bits):
    env, _ = started(name, 1)
    assert env.kinds_of(0)[: len(agents)] == agents and env.mustered["bit"][0].tolist() == bits


@pytest.mark.parametrize(("name", "overseer"), [("1o_2r_vs_4r", 0), ("1o_10b_vs_1r", 10)])
def test_the_overseer_starts_over_the_enemy_in_any_of_four_corners(name, overseer):
    env, seen = started(name)
    corners, counts = np.unique(env.agent_positions()[:, overseer], axis=0, return_counts=True)
    assert corners.tolist() == [[3.5, 2], [3.5, 28.86], [28.5, 2], [28.5, 28]] and counts.min() > 30
    assert (seen.obs[:, overseer, 5] < 1.5 / 9).all() and seen.avail_actions[:, overseer, FIRST].all()


def test_an_overseer_neither_hurts_nor_is_hurt_and_keeps_its_side_in_the_battle():
    stage = Stage([("baneling", 4, 4), ("overseer", 20, 20)], [("roach", 20, 20)], alive=True, limit=20)
    stage.units["life"][0] = 0
    stage.env.observe(np.full((1, 2), -1), np.ones(1, bool))
    assert len(stage.finish(0, FIRST)) == 19 and stage.units["life"].tolist() == [0, 200, 145]


def test_enemies_with_no_order_stand_until_they_find_a_target():
    env = Battle("1o_10b_vs_1r")
    before, *_ = next(random_steps(env, generators(100)))
    roaches = env.units[:, -1]
    calm = (roaches["target"] == -1) & (before["target"][:, -1] == -1)
    assert 20 < calm.sum() < 100 and (roaches["x"] == before["x"][:, -1])[calm].all()


@pytest.mark.parametrize(("n_banelings", "wins"), [(7, False), (8, True)])
def test_eight_blasts_kill_a_roach(n_banelings, wins):
    ring = [("baneling", 16 + 1.1 * np.cos(turn), 16 + 1.1 * np.sin(turn)) for turn in np.arange(n_banelings) * 0.78]
    stage = Stage([*ring, ("overseer", 4, 4)], [("roach", 16, 16)]).step(*[FIRST] * n_banelings)
    assert stage.info["battle_won"] == wins and stage.health(-1) == max(145 - 19 * n_banelings, 0)


@pytest.mark.parametrize("wins_ties", [False, True])
def test_the_last_blast_counts_in_the_step_of_its_baneling_and_may_win(wins_ties):
    enemies = [("hydralisk", 11.1, 16), ("medivac", 28, 28)]
    stage = Stage([("baneling", 10, 16)], enemies, rules={"wins_ties": wins_ties}, step_mul=1)
    stage.units["life"][1] = 35
    stage.finish(FIRST)
    assert stage.info == {"battle_won": wins_ties, "dead_allies": 1, "dead_enemies": 1}


def test_a_map_changes_its_own_units_only():
    hydralisk, medivac = started("bane_vs_hM", 1)[0].mustered[0, 3:]
    assert (hydralisk["life"], hydralisk["damage"], hydralisk["range"], 16 * medivac["heal_rate"]) == (90, 30, 2, 7)
    assert started("6h_vs_8z", 1)[0].mustered["damage"][0, 0] == 12
    env, seen = started("5z_vs_1ul", 1)
    assert seen.obs[0, 0, env.feature_names.index("own shield")] == 50 / 80


def test_an_ultralisk_cleaves_those_behind_its_target():
    allies = [("zealot", 14.4, 16), ("zealot", 15.6, 16), ("zealot", 18.5, 16)]
    stage = Stage(allies, [("ultralisk", 12, 16)], alive=True, step_mul=1)
    while stage.health(0) == 150:
        stage.step()
    assert [150 - stage.health(zealot) for zealot in range(3)] == pytest.approx([35, 0.33 * 35, 0])


def test_a_reaper_heals_only_after_ten_quiet_seconds():
    stage = Stage([("marine", 10, 16)], [("reaper", 14, 16)]).step(FIRST)
    stage.units["regeneration"][1] = 2 / 16
    lives = [stage.step(STOP).health(1) for _ in range(24)]
    assert lives[:18] == [54] * 18 and lives[22] - lives[21] == 1


@pytest.mark.parametrize(("apart", "period"), [(1.4, 32), (3, 16)])
def test_a_roach_is_slower_at_close_quarters(apart, period):
    stage = Stage([("roach", 10, 16)], [("zealot", 10 + apart, 16)], step_mul=1)
    while stage.units["cooldown"][0] <= 0:
        stage.step(FIRST)
    assert period - 3 <= stage.units["cooldown"][0] <= period + 1  # with chance's loops, and the one that has passed
