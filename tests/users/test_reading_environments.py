"""A user's environment is read as its own library defines it."""

import random
import shutil
import sys
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from gymnasium import spaces

import raven_marl
from conftest import STAND_INS
from raven_marl import ConfigError, RunError, envs
from raven_marl.config import load_config
from raven_marl.envs.workers import pool, worker
from raven_marl.stored.migrate import migrate
from running import final

MODULE = "small_environments"
INTERFACES = ["pettingzoo", "gymma", "team"]
QUICK = {"t_max": 8, "test_nepisode": 1, "final_nepisode": 2, "seed": 1, "batch_size_run": 1}


class InlineWorker:
    """A worker with no process of its own, which would take a second to start."""

    def __init__(self, build):
        self.host = worker._Host(build)

    def ask(self, method, *arguments):
        self.reply = getattr(self.host if method == "reset" else self.host.simulator(), method)(*arguments)

    def answer(self, timeout):
        return self.reply

    def stop(self, grace=0):
        pass


@pytest.fixture
def small(monkeypatch):
    monkeypatch.syspath_prepend(STAND_INS)
    monkeypatch.setattr(pool, "Worker", InlineWorker)
    module = __import__(MODULE)
    monkeypatch.setitem(envs.REGISTRY, "team", envs.pymarl_env(module.Team))
    monkeypatch.setitem(envs.REGISTRY, "sharing", envs.pymarl_env(module.Sharing))
    monkeypatch.setitem(envs.REGISTRY, "batch", module.Batch)
    return module


def env_args(name, settings=None, **habits):
    """Those of the shipped file, with the user's `settings` and the environment's `habits`."""
    own = {
        "pettingzoo": {"map_name": MODULE, "kwargs": habits},
        "gymma": {"key": f"{MODULE}:Gym-v0", **habits},
    }
    if name not in own:
        return habits | (settings or {})
    return load_config("qmix", name)["env_args"] | own[name] | (settings or {})


def make(name, settings=None, **habits):
    return envs.make_env(name, env_args(name, settings, **habits))


def play(env, seed=0):
    """One episode, in which each agent takes its last legal action."""
    seen, episode = env.reset([np.random.default_rng(seed)]), SimpleNamespace(total=0.0, length=0)
    episode.start = seen.obs.copy()
    while True:
        step = env.step(seen.avail_actions.cumsum(axis=-1).argmax(axis=-1))
        seen, episode.total, episode.length = step.observation, episode.total + step.reward[0], episode.length + 1
        if step.terminated[0] or step.truncated[0]:
            episode.ending = "terminated" if step.terminated[0] else "truncated"
            episode.info = {key: values[0] for key, values in step.info.items()}
            return episode


# Endings


@pytest.mark.parametrize("empties_agents", [True, False])
@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        (lambda env, agent: (env.t >= 4, False), (8, 4, "terminated")),
        (lambda env, agent: (0, np.float32(env.t >= 4)), (8, 4, "truncated")),
        (lambda env, agent: (env.t >= 4, env.t >= 4), (8, 4, "terminated")),
        (lambda env, agent: (env.t == {"a": 2, "b": 4}[agent], False), (6, 4, "terminated")),
        (lambda env, agent: (agent == "a" and env.t >= 2, agent == "b" and env.t >= 4), (6, 4, "truncated")),
        (lambda env, agent: (agent == "b" and env.t >= 4, agent == "a" and env.t >= 2), (6, 4, "terminated")),
    ],
)
def test_a_pettingzoo_episode_is_over_when_every_agent_has_ended(small, ending, empties_agents, expected):
    episode = play(make("pettingzoo", ending=ending, empties_agents=empties_agents))
    assert (episode.total, episode.length, episode.ending) == expected


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        (lambda env: ([True, env.t >= 4], False), "terminated"),
        (lambda env: (torch.tensor([1.0, 0.0]), np.array([0, env.t >= 4])), "truncated"),
        (lambda env: (False, env.t >= 4), "truncated"),
    ],
)
def test_a_gymma_episode_likewise_and_under_epymarls_time_limit_for_good(small, ending, expected):
    episode = play(make("gymma", ending=ending))
    assert (episode.length, episode.ending) == (4, expected)
    assert play(make("gymma", {"time_limit": 9}, ending=ending)).ending == "terminated"


def test_epymarls_flag_for_the_time_limit_is_a_truncation(small):
    episode = play(make("team", step=lambda env, actions: (None, 1, True, False, {"episode_limit": True})))
    assert (episode.ending, episode.info) == ("truncated", {})


# Lengths


@pytest.mark.parametrize("name", ["pettingzoo", "gymma"])
@pytest.mark.parametrize("stated", [{}, {"max_cycles": 130}, {"max_steps": 130}, {"_max_episode_steps": 130.0}])
def test_an_episode_lasts_as_long_as_the_environment_or_the_user_says(small, name, stated):
    env = make(name, length=130, **stated)
    assert play(env).total == 260 and env.task.episode_limit == (130 if stated else 1000)
    assert play(make(name, {"time_limit": 7}, length=130, **stated)).total == 14


def test_a_length_is_found_in_a_spec_and_under_wrappers(small):
    assert play(make("gymma", {"key": f"{MODULE}:Limited-v0"}, length=10**6)).length == 130
    spread = {"map_name": "mpe2.simple_spread_v4", "kwargs": {"max_cycles": 40}}
    assert envs.make_env("pettingzoo", spread).task.episode_limit == 40


@pytest.mark.parametrize("name", ["pettingzoo", "gymma"])
def test_an_environment_with_no_length_and_no_end_is_refused_and_never_cut(small, name):
    with pytest.raises(ConfigError, match=r"states no length.*Set env_args\.time_limit"):
        envs.try_out(name, env_args(name, length=10**6), with_positions=False)
    with pytest.raises(RunError, match="states no length"):
        play(make(name, length=10**6))


# Masks and actions


@pytest.mark.parametrize("name", ["pettingzoo", "gymma"])
@pytest.mark.parametrize("holder", ["obs", "observation", "info"])
@pytest.mark.parametrize("kind", [np.int8, np.float64, bool])
def test_an_action_mask_is_obeyed_wherever_it_is(small, name, holder, kind):
    def mask(env):
        return np.eye(10, dtype=kind)[env.t]

    habits = {"move_space": spaces.Discrete(10), "pay": lambda env, action: 1 if action == env.t - 1 else -100}
    if holder == "info":
        habits["tell"] = lambda env: {"action_mask": mask(env) if name == "pettingzoo" else [mask(env)] * 2}
    else:
        habits["seen_space"] = spaces.Dict({holder: small.BOX, "action_mask": spaces.MultiBinary(10)})
        habits["see"] = lambda env: {holder: small.SEEN, "action_mask": mask(env)}
    assert play(make(name, **habits)).total == 8


def test_a_mask_of_the_wrong_length_is_named(small):
    with pytest.raises(ConfigError, match="action_mask of length 3 for 2 actions"):
        play(make("pettingzoo", tell=lambda env: {"action_mask": [1, 1, 1]}))


@pytest.mark.parametrize("name", ["pettingzoo", "gymma"])
def test_actions_count_from_the_start_of_their_space(small, name):
    assert play(make(name, move_space=spaces.Discrete(2, start=5), pay=lambda env, action: action)).total == 48


@pytest.mark.parametrize(
    "pay",
    [
        lambda env, actions: actions.cpu().numpy().sum() / 2,
        lambda env, actions: torch.sum(actions) / 2 if env.t == 3 else 1,
        lambda env, actions: actions.astype(float).sum() / 2,
    ],
)
def test_a_class_gets_its_actions_as_the_tensor_or_the_array_that_it_expects(small, pay):
    env = make("team", pay=pay)
    assert [play(env, seed).total for seed in range(2)] == [4, 4]


# States and shapes


def test_the_state_is_the_environments_own_if_it_has_one(small):
    def first_state(settings=None, **habits):
        return make("pettingzoo", settings, **habits).reset([np.random.default_rng(0)]).state[0].tolist()

    def count(env):
        return np.arange(11.0)

    assert first_state(state=count, state_space=spaces.Box(0, 11, (11,))) == first_state(state=count) == [*range(11)]
    assert first_state(state=lambda env: {"a": 1}, state_space=spaces.Dict(a=spaces.Discrete(3))) == [0, 1, 0]
    assert first_state() == first_state(state=np.zeros(2)) == first_state({"state": "joined"}, state=count) == [1] * 6
    assert play(make("pettingzoo", state=lambda env: np.concatenate([small.SEEN for _ in env.agents]))).total == 8


def test_a_leading_axis_of_one_is_dropped_and_a_wrong_shape_is_not(small):
    def leading(size):
        shapes = {"get_obs": (2, 3), "get_state": (3,), "get_avail_actions": (2, 2)}
        return {name: lambda env, shape=shape: torch.ones(size, *shape) for name, shape in shapes.items()}

    assert play(make("team", **leading(1))).total == 4
    with pytest.raises(ConfigError, match=r"obs of shape \(2, 2, 3\)"):
        play(make("team", **leading(2)))


# Infos and numbers


@pytest.mark.parametrize("name", INTERFACES)
def test_every_number_in_the_last_info_is_a_statistic(small, name):
    numbers = {"a": True, "b": np.True_, "c": np.int64(3), "d": np.float32(0.5), "e": np.array(2), "f": torch.ones(1)}
    others = {"text": "3", "none": None, "row": np.ones(3), "nested": {"g": 1}}
    info = play(make(name, tell=lambda env: numbers | others | {"left": 0 if env.t == 4 else np.inf})).info
    assert info == {"a": 1, "b": 1, "c": 3, "d": 0.5, "e": 2, "f": 1, "left": 0}


def test_pettingzoos_statistics_are_means_over_each_agents_last_info(small):
    habits = {"ending": lambda env, agent: (env.t >= {"a": 2, "b": 4}[agent], False), "tell": lambda env: {"t": env.t}}
    for empties_agents in (True, False):
        assert play(make("pettingzoo", empties_agents=empties_agents, **habits)).info == {"t": 3}


@pytest.mark.parametrize("name", INTERFACES)
@pytest.mark.parametrize(
    ("habit", "said"),
    [
        ({"pay": lambda env, action: np.nan if env.t == 3 else 1}, "reward with the value nan"),
        ({"see": lambda env: np.full(3, 1e300 if env.t == 3 else 1)}, r"obs with the value 1e\+300"),
        ({"tell": lambda env: {"gap": -np.inf}}, r"info\['gap'\] with the value -inf"),
    ],
)
def test_a_number_that_is_not_finite_is_named(small, name, habit, said):
    with pytest.raises(RunError, match=said):
        play(make(name, **habit))


@pytest.mark.parametrize("part", ["obs", "state", "reward", "success"])
def test_a_batched_environments_number_that_is_not_finite_is_named(small, part):
    def spoil(env, parts):
        parts[part][0] = np.inf

    with pytest.raises(RunError, match=f"{part}.* with the value inf"):
        play(make("batch", spoil=spoil))


@pytest.mark.parametrize(
    "convert",
    [
        lambda env, array: array.astype(int) if array.dtype == bool else array,
        lambda env, array: array.astype(float),
        lambda env, array: array.tolist(),
        lambda env, array: torch.tensor(array, dtype=torch.float64, requires_grad=True),
    ],
)
def test_a_batched_environment_scores_the_same_in_any_number_type(small, here, convert, monkeypatch):
    monkeypatch.setitem(envs.REGISTRY, "batch", lambda map_name: small.Batch(convert=convert))
    (here / "batch.yaml").write_text("env: batch\nenv_args: {map_name: batch}")
    run = raven_marl.train("vdn", "batch.yaml", QUICK | {"final_nepisode": 4})
    assert [final(run, f"final_{key}_mean") for key in ("return", "ep_length", "success")] == [2.5, 2.5, 1]


def test_our_own_tasks_pay_for_no_checks():
    assert "step" not in vars(envs.make_env("mpe", {"map_name": "spread"}))


# Seeds


@pytest.mark.parametrize("name", INTERFACES)
@pytest.mark.parametrize(
    "habits",
    [
        {"pay": lambda env, action: np.random.rand() + random.random() + torch.rand(()).item()},
        {"pay": lambda env, action: env.rng.random(), "rng": np.random.default_rng()},
        {"pay": lambda env, action: env.rng.random(), "rng": np.random.RandomState(7)},
        {"pay": lambda env, action: env.rng.random(), "rng": random.Random()},
    ],
)
def test_a_seed_decides_an_episode_whatever_generator_is_drawn_from(small, name, habits):
    env = make(name, **habits)
    assert play(env, 1).total == play(env, 1).total != play(env, 2).total


@pytest.mark.parametrize("name", ["pettingzoo", "gymma"])
def test_an_older_environment_is_seeded_through_its_method(small, name):
    def begin(env):
        env.seed = lambda seed: setattr(env, "drawn", seed % 1000)

    env = make(name, begin=begin, drawn=0, pay=lambda env, action: env.drawn)
    play(env)
    assert play(env, 1).total == play(env, 1).total != play(env, 2).total


@pytest.mark.parametrize("name", INTERFACES)
def test_a_final_episode_does_not_depend_on_those_before_it(small, name):
    def begin(env):
        env.played += 1

    env = make(name, played=0, begin=begin, pay=lambda env, action: env.played)
    assert play(env).total < play(env).total
    env.start_afresh()
    assert play(env).total == play(env).total


def test_final_episodes_of_level_based_foraging_pair(small):
    pytest.importorskip("lbforaging")
    env = envs.make_env("gymma", {"key": "lbforaging:Foraging-8x8-4p-3f-v3"})
    assert env.task.episode_limit == 50
    env.start_afresh()
    forwards = [play(env, seed).start for seed in range(8)]
    again = [env.reset([np.random.default_rng(seed)]).obs for seed in range(8) for _ in range(2)]
    np.testing.assert_array_equal(forwards, again[1::2])


def test_describing_a_simulator_leaves_the_callers_generators_alone(small):
    expected = np.random.RandomState(5).rand()
    np.random.seed(5)
    make("pettingzoo", begin=lambda env: np.random.seed(0))
    assert np.random.rand() == expected


# Keyword arguments


def stricter(team, **keywords):
    def build(map_name=None):
        return team()

    return build(**keywords)


def test_a_class_gets_the_forks_arguments_if_it_takes_them(small, monkeypatch):
    assert play(make("sharing")).total == 40
    assert play(make("sharing", common_reward=False, reward_scalarisation="mean")).total == 6
    assert play(make("team", pay=lambda env, actions: env.seed)).total > 0
    monkeypatch.setitem(envs.REGISTRY, "strict", envs.pymarl_env(partial(stricter, small.Team)))
    assert play(make("strict", map_name="stub")).total == 4


def test_a_class_that_hands_its_keywords_on_at_its_first_reset_trains_too(small):
    def begin(env):
        stricter(small.Team, **{key: True for key in ("seed", "common_reward") if key in vars(env)})

    assert play(make("team", begin=begin)).total == 4


def test_a_key_that_an_adapter_would_ignore_is_refused(small):
    with pytest.raises(ConfigError, match=r"takes no env_args\.N"):
        make("pettingzoo", {"N": 6})


# Whole runs, in worker processes


@pytest.mark.slow
def test_a_module_in_the_current_folder_is_found_and_its_runs_repeat(raven, here, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    settings = QUICK | {"env_args.map_name": "mine", "env_args.kwargs.dice": True}
    for name, words in {"pettingzoo": "env_args.map_name=mine", "gymma": "env_args.key=mine:Gym-v0"}.items():
        said = raven("--config=vdn", f"--env-config={name}", "with", words, status=2)
        assert "current folder" in said and "pip install" not in said
    shutil.copy(STAND_INS / f"{MODULE}.py", here / "mine.py")
    run = raven_marl.train("vdn", "pettingzoo", settings)
    assert final(run) == raven_marl.evaluate(run)["return_mean"] and final(run, "final_return_std") > 0


@pytest.mark.slow
def test_a_worker_plays_a_gymnasium_task_that_only_the_main_process_has_registered(monkeypatch):
    monkeypatch.syspath_prepend(STAND_INS)
    import gymnasium

    entry = gymnasium.envs.registration.EnvSpec("Here-v0", f"{MODULE}:Gym", kwargs={"length": 3})
    monkeypatch.setitem(gymnasium.registry, "Here-v0", entry)
    with closing(envs.make_env("gymma", {"key": "Here-v0"})) as env:
        assert play(env).total == 6


# EPyMARL's keys for PettingZoo, and stored runs


def test_a_pz_key_can_score_as_in_epymarl(small):
    def total(time_limit, **more):
        return play(envs.make_env("gymma", {"key": "pz-mpe-simple-spread-v4", "time_limit": time_limit, **more})).total

    assert total(25) < total(25, count_last_reward=False) == total(24)


def stored(env, **env_args):
    """The env_args of a run of format 1, as it is opened."""
    config = load_config("qmix", "pettingzoo") | {"env": env, "env_args": env_args, "imports": ["mine.py"]}
    return migrate(config | {"format_version": 1})["env_args"]


def test_stored_runs_play_the_task_that_they_were_trained_on(small):
    habits = {"length": 100, "max_cycles": 100, "state": lambda env: np.ones(11)}
    for written in ({}, {"time_limit": 25, "unread": 1}):
        zoo = envs.make_env("pettingzoo", stored("pettingzoo", map_name=MODULE, kwargs=habits, **written))
        assert (zoo.task.state_shape, play(zoo).total) == (6, 50)
    assert play(envs.make_env("gymma", stored("gymma", key=f"{MODULE}:Gym-v0", length=130))).total == 200
    assert stored("gymma", key="pz-mpe-simple-spread-v3")["key"] == "pz-mpe-simple-spread-v4"
    assert play(envs.make_env("sharing", stored("sharing"))).total == 12
    assert play(envs.make_env("batch", stored("batch"))).total == 1
