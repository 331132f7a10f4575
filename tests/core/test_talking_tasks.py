"""The tasks that need more than one symbol from one neighbour."""

from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest

from raven_marl.config import load_config
from raven_marl.envs import describe_task, make_env
from raven_marl.envs.built_in.traffic_junction import BRAKE, GAS, LEVELS, NOWHERE
from raven_marl.errors import ConfigError

STAY, CLOSER, AWAY = range(3)


def rngs(count):
    return [np.random.default_rng(seed) for seed in range(count)]


def navigation(map_name, **options):
    return make_env("navigation", {"map_name": map_name, **options})


@pytest.mark.parametrize(
    ("name", "n_entries", "n_routes"), [("tj_easy", 2, 2), ("tj_medium", 4, 12), ("tj_hard", 8, 56)]
)
def test_every_route_crosses_the_grid_cell_by_cell(name, n_entries, n_routes):
    roads = LEVELS[name].roads
    routes = roads.routes()
    assert len(set(map(tuple, routes))) == n_routes
    assert list(Counter(route[0] for route in routes).values()) == [n_routes // n_entries] * n_entries
    for route in routes:
        assert all(np.abs(np.subtract(*pair)).sum() == 1 for pair in pairwise(route))
        assert all({0, roads.side - 1} & set(end) for end in (route[0], route[-1]))


@pytest.mark.parametrize(("name", "success"), [("tj_easy", 0.27), ("tj_medium", 0.03), ("tj_hard", 0.18)])
def test_cars_that_never_brake_succeed_as_in_ic3nets_environment(name, success):
    env = make_env("traffic_junction", {"map_name": name})
    env.reset(rngs(1000))
    for _ in range(env.task.episode_limit):
        step = env.step(np.full((1000, env.task.n_agents), GAS))
    assert step.terminated.all() and step.info["success"].mean() == pytest.approx(success, abs=0.2 * success + 0.01)


def test_each_junction_has_its_own_budget():
    def budget(name, **overrides):
        return load_config("raven_relay", "traffic_junction", {"env_args.map_name": name} | overrides)["t_max"]

    assert [budget(name) for name in LEVELS] == [1e6, 4e6, 8e6] and budget("tj_hard", t_max=5) == 5


def junction_with_two_cars():
    """One on each road, two cells short of the crossing, and no further arrivals."""
    env = make_env("traffic_junction", {"map_name": "tj_easy"})
    env.reset(rngs(1))
    env.draws[:] = 1
    env.cars.route[0, :2], env.cars.progress[0, :2], env.cars.cell[0, :2] = (0, 1), 1, env.routes[:, 1]
    return env


@pytest.mark.parametrize("yields", [False, True])
def test_two_cars_crash_at_the_crossing_unless_one_waits(yields):
    env = junction_with_two_cars()
    steps = [env.step(np.array([[GAS, BRAKE if yields and t == 0 else GAS, 0, 0, 0]])) for t in range(8)]
    assert [step.reward[0] for step in steps[:3]] == pytest.approx([-0.02, -0.04 - 20 * (not yields), -0.06])
    assert (steps[-1].info["success"][0], steps[-1].info["cars_through"][0], steps[-1].reward[0]) == (yields, 2, 0)


def test_an_empty_slot_sees_nothing_and_has_no_choice():
    env = junction_with_two_cars()
    obs, _, legal = env.step(np.array([[BRAKE, GAS, 0, 0, 0]])).observation
    assert legal[0].sum(axis=-1).tolist() == [2, 2, 1, 1, 1] and not obs[0, 2:].any()
    assert obs[0, :2, [0, 1, -1]].T.tolist() == [[1, 0, 1], [0, 1, 1]] and (env.cars.cell[0, 2:] == NOWHERE).all()


@pytest.mark.parametrize(
    ("rule", "wins", "length"),
    [
        (lambda cells, t: np.full(cells.shape, CLOSER), 1 / 60, None),
        (lambda cells, t: np.where((cells > 1) | (t == 9), CLOSER, STAY), 1, 10),
        (lambda cells, t: np.where((cells > 1) | (cells == 1).all(axis=1, keepdims=True), CLOSER, STAY), 1, 6.17),
        (lambda cells, t: np.full(cells.shape, AWAY), 0, 20),
    ],
    ids=["straight in", "by the clock", "seeing all", "away"],
)
def test_the_hallway_from_every_start(rule, wins, length):
    env = make_env("hallway", {"map_name": "hallway"})
    env.start_at(list(product(range(1, 5), range(1, 7), range(1, 11))))
    paid, lengths = np.zeros(240), np.zeros(240)
    for t in range(20):
        step = env.step(rule(env.cells, t))
        ends = step.terminated & (lengths == 0)
        paid[ends], lengths[ends] = step.reward[ends], t + 1
    assert paid.mean() == pytest.approx(10 * wins) and lengths.all() and (env.cells <= (4, 6, 10)).all()
    assert length is None or lengths.mean() == pytest.approx(length, abs=0.01)


def test_only_the_head_of_a_chain_sees_the_goal_and_only_its_end_moves():
    env = navigation("n3_h3")
    obs, _, legal = env.reset(rngs(20))
    assert env.task.edges == ((0, 1), (1, 2), (2, 3)) and legal[0].sum(axis=-1).tolist() == [1, 1, 1, 5]
    assert (obs[:, 0, :3].argmax(axis=-1) == env.goals[:, -1]).all() and not obs[:, 1:, :3].any()
    assert not obs[:, 1:3].any()


def test_many_goals_are_all_drawn_and_all_seen():
    env = navigation("n4_g16")
    obs = env.reset(rngs(200)).obs
    assert set(env.goals[:, 1]) == set(range(16)) and obs[:, 1, 18:].all()
    reward = env.step(np.zeros((200, 2), int)).reward
    offsets = obs[:, 1, 18:].reshape(200, 16, 2)[np.arange(200), env.goals[:, 1]]
    np.testing.assert_allclose(reward, -np.square(offsets).sum(axis=-1), atol=1e-5)


def test_decoys_look_like_the_speaker_and_know_nothing():
    env = navigation("n2_l1", decoys=5)
    obs = env.reset(rngs(600)).obs
    assert env.task.edges == tuple((speaker, 6) for speaker in range(6)) and (obs[:, :6].sum(axis=-1) == 1).all()
    agreement = (obs[:, :6].argmax(axis=-1) == env.goals[:, -1:]).mean(axis=0)
    assert agreement == pytest.approx([1] + [1 / 3] * 5, abs=0.07)


def test_the_oracle_shows_the_goal_when_its_news_could_first_arrive():
    env = navigation("n3_h2", oracle=True)
    shown = [env.reset(rngs(1)).obs[0, -1, :3].tolist()]
    shown += [env.step(np.zeros((1, 3), int)).observation.obs[0, -1, :3].tolist() for _ in range(3)]
    assert shown == [[0, 0, 0]] * 2 + [np.eye(3)[env.goals[0, -1]].tolist()] * 2


@pytest.mark.parametrize(
    ("env", "options", "said"),
    [
        ("navigation", {"map_name": "n4_g1"}, "two goals or more"),
        ("navigation", {"map_name": "n1_c2", "decoys": 2}, "not for rings"),
        ("navigation", {"map_name": "n2_l1", "decoys": -1}, "env_args.decoys"),
        ("hallway", {"lengths": [4]}, "env_args.lengths"),
        ("traffic_junction", {"map_name": "easy"}, "tj_easy"),
    ],
)
def test_a_wrong_option_is_named(env, options, said):
    with pytest.raises(ConfigError, match=said):
        describe_task(env, options)


def test_a_hasty_answer_ends_the_episode_and_the_colour_is_shown_only_once():
    env = make_env("games", {"map_name": "hasty"})
    colours = env.reset(rngs(3)).obs[:, 0].argmax(axis=1)
    actions = np.zeros((3, 5), np.int64)
    actions[:, -1] = 0, 1 + colours[1], 1 + (colours[2] + 1) % 4
    after = env.step(actions)
    assert after.reward.tolist() == [0, 1, 0] and after.terminated.tolist() == [False, True, True]
    assert not after.observation.obs.any()


@pytest.mark.parametrize("pressing", [(1, 1, 1), (1, 1, 0)])
def test_the_moment_pays_only_if_all_are_ready_and_all_press(pressing):
    env = make_env("games", {"map_name": "moment"})
    env.reset(rngs(50))
    for _ in range(5):
        waiting = env.step(np.zeros((50, 3), np.int64))
        assert not waiting.reward.any() and not waiting.terminated.any()
    ready = waiting.observation.obs.all(axis=(1, 2))
    after = env.step(np.tile(pressing, (50, 1)))
    assert 0 < ready.mean() < 1 and after.terminated.all() and (after.reward == (ready & all(pressing))).all()
