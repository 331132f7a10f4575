"""Training and evaluating with lost, rare, late or short-ranged messages, and over an environment's own graph."""

import json
import sys

import numpy as np
import pytest
import torch

import raven_marl
from raven_marl import envs
from raven_marl.components.delivery import PERFECT, Link
from raven_marl.components.replay import ReplayBuffer
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.envs.built_in.navigation import Ring
from raven_marl.run.policy import load_team
from raven_marl.runners.rollout import play
from running import QUICK_OFFLINE, ROOT, assert_same_run, child, final, train, words
from teams import make_args, make_team, scramble

POOR = {"message_loss": 0.3, "send_every": 2, "message_delay": 2, "message_range": 1.2}
BASELINES = ["ndq", "cacom", "expocomm", "macc", "slim", "teamcomm", "tgcnet"]


@pytest.mark.parametrize(
    "alg",
    ["raven_online", "raven_offline", "raven_relay", *(pytest.param(alg, marks=pytest.mark.slow) for alg in BASELINES)],
)
def test_a_method_trains_over_a_poor_link_and_is_evaluated_over_it(here, alg):
    perfect, poor = train(here, alg), train(here, alg, **POOR)
    weights, others = (load_team(run).mac.agent.state_dict() for run in (perfect, poor))
    assert any(not torch.equal(weights[name], others[name]) for name in weights)
    again = raven_marl.evaluate(poor)
    assert again["return_mean"] == final(poor) and again["bits_per_episode"] == final(poor, "final_bits_per_episode")
    assert 0 < again["bits_per_episode"] < final(perfect, "final_bits_per_episode")


@pytest.mark.parametrize("alg", ["raven_online", "raven_relay", "tgcnet"])
def test_a_restored_replay_gives_the_actions_that_were_played(alg):
    env = envs.make_env("mpe", {"map_name": "spread"})
    team, args = make_team(alg, env.task, **POOR), make_args(alg, env.task, batch_size=4)
    scramble(team.agent.eval(), scale=0.3)
    rngs, loss_rngs = (episode_rngs(0, stream, range(4)) for stream in (Stream.TRAINING, Stream.TRAINING_LOSS))
    batch = play(env, team, rngs, test_mode=True, loss_rngs=loss_rngs).batch
    buffer, restored = ReplayBuffer(batch, args), ReplayBuffer(batch, args)
    buffer.insert_episode_batch(batch)
    restored.load_state_dict(buffer.state_dict())
    steps = restored.sample(4)
    utilities = team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).utilities
    assert torch.equal(utilities.argmax(dim=-1), steps.actions)


@pytest.mark.parametrize("alg", ["raven_online", pytest.param("macc", marks=pytest.mark.slow)])
def test_a_resumed_run_is_the_unbroken_one(here, alg):
    unbroken = train(here / "unbroken", alg, t_max=600, **POOR)
    resumed = raven_marl.resume(train(here / "resumed", alg, t_max=300, **POOR), {"t_max": 600})
    assert_same_run(resumed, unbroken)


def test_an_evaluation_changes_the_link_by_keys_or_by_options(raven, here):
    run = train(here, send_every=5, message_loss=0.5)

    def evaluation(*changes):
        found = json.loads(raven("evaluate", run, "--json", *changes))
        return found["condition"], found["statistics"]["bits_per_episode"]

    assert evaluation() == ("every 5 steps, 50% loss", 20)
    assert evaluation("--send-every", 1, "--message-loss", 0) == ("every step", 100)
    assert evaluation("with", "send_every=1", "message_delay=3") == ("every step, 50% loss, delay 3", 100)
    assert evaluation("--send-once", "with", "message_range=0") == ("once, 50% loss, range 0", 0)
    assert evaluation("--no-messages") == evaluation("with", "messages=False") == ("no messages", 0)
    assert raven_marl.evaluate(run, {"send_every": 25}) == raven_marl.evaluate(run, send_once=True)
    assert raven_marl.evaluate(train(here, message_range=0), {"message_range": None})["bits_per_episode"] == 100
    assert "given twice" in raven("evaluate", run, "--send-every", 2, "with", "send_every=3", status=2)
    assert "message_delay=0" in raven("evaluate", run, "with", "message_delay=0", status=2)


@pytest.mark.parametrize(
    ("alg", "env", "key", "value"),
    [
        ("raven_online", "navigation", "message_loss", 1.5),
        ("raven_online", "navigation", "message_delay", 0),
        ("raven_offline", "navigation", "send_every", 0),
        ("raven_relay", "navigation", "message_range", -1),
        ("raven_relay", "hallway", "message_range", 2),
        ("raven_offline", "games", "message_range", 2),
        *(("qmix_att", "navigation", key, value) for key, value in POOR.items()),
    ],
)
def test_a_key_that_cannot_apply_is_refused_by_name(raven, here, alg, env, key, value):
    assert f"{key}={value}" in raven("train", *words(alg, env, **{key: value}), status=2)
    assert not (here / "results").exists()


@pytest.mark.slow
def test_a_host_refuses_a_poor_link(here):
    host = child(
        "host", ROOT / "tests/stand_ins/host", "--config=raven_online", "--env-config=game", "with", "send_every=2"
    )
    assert "send_every=2 cannot apply in a host" in host.communicate()[0] and host.returncode == 2


def test_a_run_of_format_1_has_a_perfect_link_that_an_evaluation_can_change():
    run = ROOT / "tests/stored/v1/raven_online"
    assert load_team(run).mac.link == PERFECT
    assert load_team(run, {"message_delay": 2}).mac.link == Link(message_delay=2)
    assert raven_marl.evaluate(run, {"message_range": 0}, episodes=1)["bits_per_episode"] == 0


@pytest.mark.slow
def test_offline_receivers_learn_to_wait_for_a_late_symbol(here):
    """Under the delay, an empty inbox and a kept symbol are both part of what the receivers are trained on."""
    run = train(here, "raven_offline", "games", "signal4", send_every=2, message_loss=0.5, **QUICK_OFFLINE)
    assert final(run) == pytest.approx(0.5 + 0.5 / 4, abs=0.08)


class Flickering(Ring):
    """Agent 0 reaches agent 1 at every fifth step, and nobody else reaches anyone."""

    def __init__(self, map_name, width=2):
        super().__init__(2)
        self.width = width

    def comm_graph(self):
        graph = np.zeros((len(self.goals), 2, self.width), bool)
        graph[:, 0, 1] = self.t % 5 == 0
        return graph


def test_an_environments_graph_limits_training_and_traffic(raven, here, monkeypatch):
    monkeypatch.setitem(envs.REGISTRY, "flickering", Flickering)
    (here / "own.yaml").write_text("env: flickering\nenv_args: {map_name: ring, width: 2}")
    assert final(train(here, "raven_relay", "own.yaml"), "final_bits_per_episode") == 5 * 2
    assert "gave a graph" in raven("train", *words("raven_relay", "own.yaml"), "env_args.width=3", status=2)


WALKERS = """
import numpy as np
from raven_marl import envs
class Walkers:
    def __init__(self, map_name): pass
    def reset(self): self.t = 0
    def step(self, actions): self.t += 1; return 1.0, self.t == 6, {}
    def get_obs(self): return np.ones((2, 3))
    def get_state(self): return np.ones(3)
    def get_avail_actions(self): return np.ones((2, 2))
    def get_env_info(self): return dict(n_agents=2, n_actions=2, obs_shape=3, state_shape=3, episode_limit=6)
    def get_positions(self): return [(0, 0, 0), (0, 0, self.t)]
    def get_comm_graph(self): return [[0, 1], [self.t == 0, 0]]
envs.REGISTRY["walkers"] = envs.pymarl_env(Walkers)
"""


@pytest.mark.slow
def test_a_pymarl_class_gives_its_positions_and_its_graph(here, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (here / "walkers.py").write_text(WALKERS)
    (here / "walkers.yaml").write_text("imports: [walkers.py]\nenv: walkers\nenv_args: {map_name: line}")
    run = train(here, "raven_online", "walkers.yaml", t_max=24, message_range=2.5)
    assert final(run, "final_bits_per_episode") == (3 + 1) * 2
