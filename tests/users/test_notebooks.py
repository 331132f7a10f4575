"""Training with no files: settings as dicts, and environments that functions make."""

import importlib
import signal
from functools import partial

import pytest

import raven_marl
from raven_marl import ConfigError
from raven_marl.config import load_config
from raven_marl.envs import functions
from raven_marl.run.session import Session
from running import ROOT, TINY, final, read


@pytest.fixture
def corridor(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    return partial(importlib.import_module("corridor").Corridor, "corridor")


def test_a_dict_means_what_a_file_with_its_content_means(here):
    (here / "mine.yaml").write_text("extends: qmix\nname: mine\nlr: 0.01\nper_task: {tag: {gamma: 0.5}}")
    (here / "task.yaml").write_text("extends: mpe\nenv_args: {map_name: tag}")
    method = {"extends": "qmix", "name": "mine", "lr": 0.01, "per_task": {"tag": {"gamma": 0.5}}}
    task = {"extends": "mpe", "env_args": {"map_name": "tag"}}
    assert load_config(method, task, {"seed": 1}) == load_config("mine.yaml", "task.yaml", {"seed": 1})
    assert "extends" in method and "extends" in task


def test_a_key_in_a_dict_that_nothing_reads_is_refused(here):
    with pytest.raises(ConfigError, match="the dict: qmix does not read gama"):
        raven_marl.train({"extends": "qmix", "gama": 0.5}, "games", TINY)


def test_functions_that_make_unlike_tasks_are_told_apart(here, corridor, monkeypatch):
    short, again, longer = (
        raven_marl.train({"extends": "vdn"}, lambda reach=reach: corridor(reach), TINY | {"seed": seed})
        for seed, reach in enumerate([2, 2, 5])
    )
    assert short.parts[-3:] == ("Corridor", "vdn", "1")
    assert raven_marl.evaluate(short)["return_mean"] == final(short)
    tasks = [row["task"] for row in raven_marl.run_rows("results")]
    assert tasks[0] == tasks[1] != tasks[2] and read(again, "config")["env_args"] != read(longer, "config")["env_args"]
    monkeypatch.setattr(functions, "_builders", {})
    with pytest.raises(ConfigError, match="register_function"):
        raven_marl.evaluate(short)
    raven_marl.envs.register_function(partial(corridor, 2))
    assert raven_marl.evaluate(short)["return_mean"] == final(short)


def test_a_run_on_a_function_offers_only_next_steps_that_work(here, corridor, monkeypatch, capsys):
    def stop_and_pause(session):
        monkeypatch.setattr(Session, "pause", pause)
        signal.raise_signal(signal.SIGINT)
        pause(session)

    pause = Session.pause
    monkeypatch.setattr(Session, "pause", stop_and_pause)
    with pytest.raises(KeyboardInterrupt) as stop:
        raven_marl.train("vdn", partial(corridor, 2), TINY)
    run = eval(str(stop.value).partition("Go on with: ")[2])
    assert read(run, "run")["status"] == "COMPLETED"
    said = capsys.readouterr().out
    assert " report results/sacred/Corridor/vdn/1" in said and " inspect " not in said


@pytest.mark.slow
def test_a_lambda_may_make_a_pettingzoo_environment(here):
    spread = pytest.importorskip("mpe2.simple_spread_v4")
    run = raven_marl.train("qmix_pymarl", lambda: spread.parallel_env(N=2, max_cycles=5), TINY | {"t_max": 10})
    assert run.parts[-3] == "simple_spread_v4" and final(run, "final_ep_length_mean") == 5


@pytest.mark.slow
def test_a_class_that_no_file_holds_may_have_pymarls_interface(here):
    class Counting:
        def get_env_info(self):
            return {"n_agents": 2, "n_actions": 2, "obs_shape": 1, "state_shape": 1, "episode_limit": 3}

        def reset(self):
            self.t = 0

        def step(self, actions):
            self.t += 1
            return 1.0, self.t == 3, {}

        def get_obs(self):
            return [[self.t]] * 2

        def get_state(self):
            return [self.t]

        def get_avail_actions(self):
            return [[1, 1]] * 2

    assert final(raven_marl.train("qmix_pymarl", Counting, TINY | {"t_max": 6})) == 3


def test_a_function_that_makes_no_environment_is_refused(here):
    with pytest.raises(ConfigError, match="The function gave a dict"):
        raven_marl.train("qmix", dict)
