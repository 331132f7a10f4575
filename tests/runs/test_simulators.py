"""Outside simulators, and environments and methods from outside the source tree."""

import importlib.util
import sys

import numpy as np
import pytest

import raven_marl
from raven_marl import envs
from raven_marl.config import load_config
from raven_marl.envs import make_env
from raven_marl.envs.built_in.navigation import Ring
from running import ROOT, assert_same_run, final, read, tiny, train

PYMARL_STYLE = """
import numpy as np
from torch import nn
from raven_marl import envs
from raven_marl.modules import agents

class Counter:
    def __init__(self, map_name, width):
        self.width = width
    def get_env_info(self):
        return {"n_agents": 2, "n_actions": 2, "obs_shape": 3, "state_shape": 1, "episode_limit": 4}
    def reset(self):
        self.t = 0
    def step(self, actions):
        self.t += 1
        return sum(actions), self.t == 4, {"episode_limit": self.t == 4}
    def get_obs(self):
        return np.zeros((2, self.width))
    def get_state(self):
        return [self.t]
    def get_avail_actions(self):
        return [[1, 1], [1, 1]]

class Plain(nn.Module):
    def __init__(self, input_shape, args):
        super().__init__()
        self.fc = nn.Linear(input_shape, args.n_actions)
    def init_hidden(self):
        return self.fc.weight.new_zeros(1, 1)
    def forward(self, inputs, hidden_state):
        return self.fc(inputs), hidden_state

envs.REGISTRY["counter"] = envs.pymarl_env(Counter)
agents.REGISTRY["plain"] = Plain
"""


def needs(package):
    return pytest.mark.skipif(importlib.util.find_spec(package) is None, reason=f"{package} is not installed.")


def test_pettingzoo_plays_mpe2_as_it_plays_itself(here):
    from mpe2 import simple_speaker_listener_v4

    ours, theirs = (
        make_env("pettingzoo", {"map_name": "mpe2.simple_speaker_listener_v4"}),
        simple_speaker_listener_v4.parallel_env(),
    )
    try:
        seen = ours.reset([np.random.default_rng(0)])
        theirs.reset(seed=int(np.random.default_rng(0).integers(2**31)))
        assert seen.avail_actions[0].sum(axis=1).tolist() == [3, 5]
        for t in range(25):
            step, (obs, rewards, *_) = (
                ours.step(np.array([[t % 3, t % 5]])),
                theirs.step({"speaker_0": t % 3, "listener_0": t % 5}),
            )
            np.testing.assert_array_equal(
                step.observation.obs[0], [np.pad(obs["speaker_0"], (0, 8)), obs["listener_0"]]
            )
            assert step.reward[0] == pytest.approx(sum(rewards.values()))
        assert step.truncated[0] and not step.terminated[0]
    finally:
        ours.close()
    assert final(train(here, env="pettingzoo", t_max=100, batch_size_run=1), "updates") == 2


def test_pettingzoo_names_what_it_cannot_serve(here):
    with pytest.raises(raven_marl.ConfigError, match="Only Discrete"):
        train(here, env="pettingzoo", **{"env_args.kwargs.continuous_actions": True})
    with pytest.raises(raven_marl.ConfigError, match="Name an installed module"):
        train(here, env="pettingzoo", map_name="mpe2.absent")


@pytest.mark.slow
def test_the_docs_command_solves_the_examples_environment(here):
    run = raven_marl.train("raven_offline_plus", ROOT / "examples/corridor.yaml", {"seed": 1})
    assert final(run, "final_success_mean") == 1


def test_the_examples_environment_and_method_run(here):
    corridor = ROOT / "examples/corridor.yaml"
    run = raven_marl.train(ROOT / "examples/max_mixer.yaml", corridor, tiny("raven_no_comm"))
    assert read(run, "config")["mixer"] == "max" and final(run, "updates") > 0


@pytest.mark.slow
def test_pymarl_style_classes_run_and_a_wrong_shape_is_named(raven, here):
    (here / "my_counter.py").write_text(PYMARL_STYLE)
    (here / "counter.yaml").write_text("imports: my_counter.py\nenv: counter\nenv_args: {map_name: c, width: 3}\n")
    run = train(
        here,
        "raven_no_comm",
        "counter.yaml",
        agent="plain",
        t_max=600,
        batch_size_run=1,
        batch_size=8,
        lr=0.02,
        gamma=0,
    )
    assert final(run) == 8
    with pytest.raises(
        raven_marl.ConfigError, match=r"obs of shape \(2, 5\), where \(n_agents, obs_shape\) is \(2, 3\)"
    ):
        train(here, "raven_no_comm", "counter.yaml", **{"env_args.width": 5})


def test_a_batched_environment_with_a_wrong_shape_is_named(here, monkeypatch):
    class Flat(Ring):
        def advance(self, actions):
            return super().advance(actions)[:, None]

    monkeypatch.setitem(envs.REGISTRY, "flat", lambda map_name: Flat(2))
    with pytest.raises(raven_marl.ConfigError, match=r"reward of shape \(2, 1\)"):
        raven_marl.train("qmix", "navigation", {"env": "flat"})


@pytest.mark.parametrize(("env", "package"), [("smax", "jaxmarl"), ("smaclite", "smaclite")])
def test_a_missing_simulator_is_named_with_its_mend(raven, monkeypatch, env, package):
    for name in (package, f"{package}.env", f"{package}.env.maps.map", f"{package}.environments.smax"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "pip install" in raven("--config=qmix", f"--env-config={env}", status=2)


@needs("jaxmarl")
def test_smax_is_repeatable_and_never_reported_as_smac(raven, here):
    assert_same_run(train(here, env="smax"), train(here, env="smax"))
    assert "3m (smax)" in raven("report", here, "--no-figures")


@needs("smaclite")
def test_smaclite_has_the_shapes_of_smacs_mmm2(here):
    task = make_env("smaclite", load_config("qmix", "smaclite")["env_args"]).task
    assert (task.n_agents, task.n_actions, task.episode_limit) == (10, 18, 180)
    assert task.healers == (0,)  # SMAC has its medivac last
    few = {"t_max": 30, "batch_size_run": 1, "batch_size": 1, "final_nepisode": 1, "test_nepisode": 1}
    for alg in ("raven_online", "raven_relay"):
        assert final(train(here, alg, "smaclite", **few), "final_battle_won_mean") == 0


@pytest.mark.slow
def test_the_doctor_finds_a_wrong_smac_and_a_broken_package(raven, here, monkeypatch):
    assert "ok      networks      torch" in raven("doctor")
    for name, content in {"smac": "", "submitit": "raise OSError('no library')"}.items():
        (here / name).mkdir()
        (here / name / "__init__.py").write_text(content)
    monkeypatch.syspath_prepend(here)
    monkeypatch.setenv("PYTHONPATH", str(here))
    said = raven("doctor", status=1)
    assert "SMAC3" in said and "submitit cannot be imported (OSError: no library). Run `pip install submitit`" in said
