"""What holds on every map: SMAC's sizes, repeatable episodes, and bodies that stay within their bounds."""

from collections import Counter

import numpy as np
import pytest

from battles import FIRST, Stage, generators, random_steps
from raven_marl import ConfigError
from raven_marl.config import load_config
from raven_marl.envs import describe_task, make_env
from raven_marl.envs.battle import Battle, reference_scores
from raven_marl.envs.battle.units import FLYING
from raven_marl.envs.smac_maps import MAPS
from raven_marl.envs.smacv2_scenarios import SCENARIOS

FLAGS = ["obs_all_health", "obs_own_health", "obs_last_action", "obs_pathing_grid", "obs_timestep_number"]
FLAGS += ["obs_instead_of_state", "state_last_action", "state_timestep_number"]


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("3m", (3, 9, 30, 48, 60)), ("MMM2", (10, 18, 176, 322, 180)), ("2c_vs_64zg", (2, 70, 332, 342, 400))],
)
def test_the_sizes_that_smac_publishes(name, sizes):
    task = make_env("battle", {"map_name": name}).task
    assert (task.n_agents, task.n_actions, task.obs_shape, task.state_shape, task.episode_limit) == sizes


EVERY_MAP = [*MAPS, *SCENARIOS, "terran_6_vs_5", "terran_1_vs_1"]


@pytest.mark.parametrize("name", EVERY_MAP)
def test_every_map_has_the_games_shapes_and_keeps_its_units_within_bounds(name):
    flags = np.random.default_rng(EVERY_MAP.index(name)).random(len(FLAGS)) < 0.5
    env_args = (
        load_config("qmix", "sc2")["env_args"] | {"map_name": name} | dict(zip(FLAGS, flags.tolist(), strict=True))
    )
    env = make_env("battle", env_args)
    assert env.task == describe_task("sc2", env_args) and len(env.feature_names) == env.task.obs_shape
    for before, _, (seen, reward, *_) in random_steps(env, generators(3)):
        units, living = env.units, env.units["life"] > 0
        for amount, most in (("life", "full_life"), ("shield", "full_shield"), ("energy", "most_energy")):
            assert ((units[amount] >= 0) & (units[amount] <= units[most])).all()
        dead = before["life"] <= 0
        assert all((units[field] == before[field])[dead].all() for field in ("life", "x", "y", "cooldown"))
        heights = env.ground["height"][0][units["x"].astype(int), units["y"].astype(int)]
        assert ((heights > 0) | (units["traits"] & FLYING > 0)).all()
        agents = living[:, : env.task.n_agents]
        assert (seen.avail_actions[..., 0] == ~agents).all() and not seen.avail_actions[~agents][:, 1:].any()
        assert not seen.obs[~agents][:, :-1].any() and abs(seen.obs).max() <= 1 and (reward >= 0).all()
    assert env.status["steps"].max() <= env.task.episode_limit and (env.units["life"] < env.units["full_life"]).any()


def test_an_observation_and_a_state_number_for_number():
    stage = Stage([("stalker", 10, 16), ("zealot", 10, 25.5)], [("zealot", 13, 20), ("zealot", 19.5, 16)])
    stage.units["life"][2], stage.units["shield"][0] = 25, 20
    obs, state, masks = stage.env.observe(np.array([[FIRST, 1]]), np.ones(1, bool))
    near, unseen = [1, 5 / 9, 3 / 9, 4 / 9, 0.25, 1, 0, 1], [0] * 8
    assert obs[0, 0] == pytest.approx([1, 1, 1, 1, *near, *unseen, *unseen, 1, 0.25, 1, 0])
    assert masks[0, 0].tolist() == [False, *[True] * 6, False]
    allies = [1, 0, -6 / 28, 0, 0.25, 1, 0, 1, 0, -6 / 28, 9.5 / 28, 1, 0, 1]
    assert state[0, :14] == pytest.approx(allies) and np.flatnonzero(state[0, 26:]).tolist() == [FIRST, 8 + 1]


def test_sight_bounds_and_scales_the_observation_and_the_shooting_range_only_the_mask():
    teams = [("marine", 10, 16), ("marine", 10, 19)], [("marine", 11, 16), ("marine", 14, 16)]
    near_sighted, short_armed = Stage(*teams, sight_range=2), Stage(*teams, shoot_range=2)
    assert near_sighted.seen.obs[0, 0, 4:].tolist() == [1, 0.5, 0.5, 0, 1] + [0] * 10 + [1]
    assert near_sighted.seen.avail_actions[0, 0, FIRST:].tolist() == [True, True]
    assert short_armed.seen.obs[0, 0, 9:14] == pytest.approx([0, 4 / 9, 4 / 9, 0, 1])
    assert short_armed.seen.avail_actions[0, 0, FIRST:].tolist() == [True, False]


def test_agents_positions_are_in_the_maps_units():
    assert Stage([("marine", 10, 16)], [("marine", 28, 28)]).env.agent_positions().tolist() == [[[10, 16]]]


@pytest.mark.parametrize("name", ["MMM2", "2s3z", "corridor", "5z_vs_1ul", "terran_10_vs_11"])
def test_an_episode_alone_equals_itself_in_a_batch(name):
    batch, alone = Battle(name), Battle(name)
    alone.reset(generators(4)[2:3])
    for _, actions, together in random_steps(batch, generators(4)):
        own = alone.step(actions[2:3])
        assert all((one[0] == many[2]).all() for one, many in zip(own.observation, together.observation, strict=True))
        assert (own.reward[0], own.terminated[0]) == (together.reward[2], together.terminated[2])
    assert len(set(batch.status["enemy_health"])) > 1


def test_the_enemies_come_in_the_games_four_orders():
    env = Battle("3m")
    env.reset(generators(400))
    orders = Counter(map(tuple, (env.units["number"][:, 3:] - 3).tolist()))
    assert set(orders) == {(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 1, 0)} and min(orders.values()) > 70


@pytest.mark.parametrize("action", [0, FIRST, 9, -1])
def test_an_illegal_action_is_refused_before_anything_moves(action):
    env = Battle("3m")
    env.reset(generators(2))
    before = env.units.copy()
    with pytest.raises(ValueError, match=r"Agent 2 of battle 1 cannot take action .* \[1, 2, 3, 4, 5\]"):
        env.step(np.array([[2, 2, 2], [2, 2, action]]))
    assert (env.units == before).all()


@pytest.mark.parametrize("name", ["corridor", "so_many_baneling", "2c_vs_64zg"])
def test_enemies_find_their_way_to_agents_that_stand_still(name):
    env = Battle(name)
    seen = env.reset(generators(1))
    while not env.status["ended"][0]:
        seen = env.step(seen.avail_actions.argmax(axis=-1)).observation
    assert env.status["dead_allies"][0] == env.task.n_agents


def test_the_heuristic_beats_random_play():
    scores = reference_scores({"map_name": "2s3z"}, 20)
    assert scores["heuristic"]["return_mean"] > 15 and scores["random"]["return_mean"] < 6


@pytest.mark.parametrize(
    ("env_args", "said"),
    [
        ({"difficulty": "5"}, "difficulty=5 needs StarCraft II itself"),
        ({"obs_terrain_height": True}, "obs_terrain_height=True needs StarCraft II"),
        ({"game_version": "4.6.2"}, "game_version=4.6.2 needs"),
        ({"stepmul": 4}, "Did you mean step_mul?"),
        ({"step_mul": 0}, "env_args.step_mul"),
        ({"map_name": "MMM3"}, "Did you mean MMM"),
        ({"map_name": "protos_5_vs_5"}, "Did you mean protoss_5_vs_5?"),
        ({"sight_range": 0}, "sight_range=0 is not valid: it should be greater than 0"),
        ({"sight_range": "far"}, "sight_range='far' is not valid"),
        ({"shoot_range": float("inf")}, "shoot_range=inf is not valid"),
        ({"shoot_range": True}, "shoot_range=True is not valid"),
        ({"reward_win": -500}, "reward_scale=False"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(env_args, said):
    with pytest.raises(ConfigError, match=said):
        make_env("battle", env_args)
    assert make_env("battle", {"difficulty": 7}).task == Battle().task
