"""Users' own environments, and EPyMARL's Gymnasium tasks."""

import sys

import pytest

import raven_marl
from running import final, read, train

DUO = """
import numpy as np
from raven_marl import envs
class Base:
    def __init__(self, map_name): pass
    def reset(self): self.t = 0
    def step(self, a): self.t += 1; return self.answer(a, self.t == 4)
    def answer(self, a, end): return 1.0, end, {{}}
    def get_obs(self): return np.ones((2, {width}))
    def get_state(self): return np.ones(3)
    def get_avail_actions(self): return np.ones((2, 2))
    def get_env_info(self):
        return dict(n_agents=2, n_actions=2, obs_shape={width}, state_shape=3, episode_limit={limit})
class Duo(Base):
    {body}
envs.REGISTRY["duo"] = envs.pymarl_env({entry})
"""
QUICK = {"t_max": 8, "test_nepisode": 1, "final_nepisode": 1, "seed": 1, "batch_size_run": 1}


@pytest.fixture
def duo(here, monkeypatch):
    def run(body="pass", env_args="", entry="Duo", width=3, limit=4, **settings):
        sys.modules.pop("duo", None)
        (here / "duo.py").write_text(DUO.format(body=body, entry=entry, width=width, limit=limit))
        (here / "duo.yaml").write_text(f"imports: [duo.py]\nenv: duo\nenv_args: {{map_name: duo, {env_args}}}")
        return raven_marl.train("vdn", "duo.yaml", QUICK | settings)

    monkeypatch.setattr(sys, "path", list(sys.path))
    return run


def test_arrays_flags_for_each_agent_named_arguments_and_reserved_info(duo):
    body = """def __init__(self, timeout=1): self.k = timeout
    def close(self): raise NotImplementedError
    def answer(self, a, end): return self.k * float(np.sum(a < 2)), [end, True], {"return": 99, "ep_length": 77}"""
    run = duo(body, "timeout: 50")
    assert [final(run, f"final_{key}_mean") for key in ("return", "ep_length", "env_return")] == [400, 4, 99]


@pytest.mark.slow
def test_a_class_gets_a_seed_and_its_replay_is_saved(duo, here):
    body = """def __init__(self, map_name, seed): self.g = np.random.default_rng(seed)
    def answer(self, a, end): return None, self.g.random(), {"__all__": end}, [False, False], {}
    def save_replay(self): open("replay.txt", "w").close()"""
    first, again, other = duo(body, save_model=True), duo(body), duo(body, seed=2)
    assert final(first) == final(again) == raven_marl.evaluate(first)["return_mean"] != final(other)
    duo(body, checkpoint_path=str(next(here.glob("results/models/*"))), save_replay=True)
    assert (here / "replay.txt").exists()


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        ({"body": "def __init__(self, map_name, size=3): pass", "env_args": "sise: 5"}, "Did you mean size?"),
        ({"body": "def __init__(self, size): pass"}, "needs env_args.size"),
        ({"entry": "lambda **k: Duo(**k)"}, "no lambda"),
        ({"body": "def answer(self, a, end): return 0, 1.0, end, {}"}, r"step\(\) gave 4 values"),
        ({"body": "def answer(self, a, end): return None, end, {}"}, r"step\(\) gave a reward"),
        pytest.param(
            {"body": "def answer(self, a, end): return 1, end, None"}, "gave the info None", marks=pytest.mark.slow
        ),
        pytest.param(
            {"body": "def get_avail_actions(self): return [[1, 1], [1]]"}, "get_avail_actions", marks=pytest.mark.slow
        ),
        pytest.param({"body": "def get_state(self): raise NotImplementedError"}, "get_state", marks=pytest.mark.slow),
        pytest.param(
            {"body": "def get_obs(self): 1 / 0", "env_args": "max_restarts: 1"}, "get_obs", marks=pytest.mark.slow
        ),
    ],
)
def test_what_cannot_be_read_is_refused_before_the_run(duo, here, mistake, said):
    with pytest.raises(raven_marl.ConfigError, match=said):
        duo(**mistake)
    assert not (here / "results").exists()


@pytest.mark.slow
def test_a_replay_that_only_might_outgrow_memory_warns_and_stops_cleanly(duo, here, monkeypatch):
    monkeypatch.setattr("raven_marl.run.sizes.free_memory", lambda: 2**30)
    monkeypatch.setattr("raven_marl.run.online.free_memory", iter([2**30, 2**30, 0]).__next__)
    with pytest.raises(raven_marl.RunError, match="The run is saved"):
        duo(width=300, limit=10000, t_max=10**8)
    run = here / "results/sacred/duo/vdn/1"
    assert "can grow to" in (run / "cout.txt").read_text() and list(run.glob("checkpoints/*.th"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "package"),
    [
        ("lbforaging:Foraging-8x8-2p-3f-v3", "lbforaging"),
        ("rware:rware-tiny-2ag-v2", "rware"),
        ("pz-mpe-simple-spread-v3", "mpe2"),
    ],
)
def test_epymarls_command_lines(raven, here, key, package):
    pytest.importorskip(package)
    settings = ["t_max=60", "test_nepisode=1", "final_nepisode=2", "batch_size=2"]
    settings += ["use_rnn=False", "reward_scalarisation=mean"]
    raven("--config=iql", "--env-config=gymma", "with", "env_args.time_limit=10", f"env_args.key={key}", *settings)
    (run,) = here.glob("results/sacred/*/iql/1")
    assert final(run, "final_ep_length_mean") == 10 and final(run, "loss") >= 0
    assert package in read(run, "run")["meta"]["simulators"]
    assert read(run, "config")["env_args"]["key"] in raven("report", "results", "--no-figures")


def test_gymma_needs_a_key(here):
    with pytest.raises(raven_marl.ConfigError, match=r"env_args\.key=lbforaging"):
        train(here, "iql", "gymma")
