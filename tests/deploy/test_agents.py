import json
import re
import subprocess
import sys

import numpy as np
import onnx
import pytest
from PIL import Image

import raven_marl
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.envs import make_env
from raven_marl.run.policy import load_team, save_policy
from raven_marl.runners.rollout import play
from running import QUICK_OFFLINE, ROOT, final, train
from teams import scramble

CASES = {
    "online": ("raven_online", "mpe", "tag"),
    "offline": ("raven_offline", "navigation", "n2_l2"),
    "plus": ("raven_offline_plus", "mpe", "crypto"),
    "relay": ("raven_relay", "navigation", "n3_h2"),
}


@pytest.fixture(scope="module", params=CASES)
def run(request, tmp_path_factory):
    """With weights so large that the messages decide actions."""
    folder = train(tmp_path_factory.mktemp("run"), *CASES[request.param], t_max=100)
    team = load_team(folder)
    scramble(team.mac.agent, scale=0.3)
    save_policy(folder, team.mac, team.task)
    assert raven_marl.evaluate(folder)["return_mean"] != raven_marl.evaluate(folder, messages=False)["return_mean"]
    return folder


def together(run):
    team = load_team(run)
    return play(team.make_env(), team.mac, episode_rngs(1, Stream.FINAL, range(4)), test_mode=True).batch


def test_separate_agents_act_as_the_team_does(run):
    agents, batch = raven_marl.load_policy(run), together(run)
    for episode in range(2):
        said = None
        for agent in agents:
            agent.reset()
        for t in range(25):
            seen = zip(agents, batch.arrays["obs"][episode, t], batch.arrays["avail_actions"][episode, t], strict=True)
            actions, said = zip(
                *(agent.act(obs, legal, said and {j: said[j] for j in agent.senders}) for agent, obs, legal in seen),
                strict=True,
            )
            assert list(actions) == batch["actions"][episode, t, :, 0].tolist() and all(
                type(symbol) is int for symbol in said
            )


@pytest.mark.slow
def test_onnx_agents_in_their_own_processes_get_the_evaluations_actions_and_returns(raven, here, run):
    raven("export", run, "--out", "team")
    command = [sys.executable, ROOT / "examples/onnx_team.py", "team", "--episodes=4", "--json"]
    episodes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [episode["actions"] for episode in episodes] == together(run)["actions"][:, :25, :, 0].tolist()
    assert np.mean([episode["return"] for episode in episodes]) == pytest.approx(
        raven_marl.evaluate(run)["return_mean"], rel=1e-5
    )
    manifest = json.loads((here / "team/manifest.json").read_text())
    assert (manifest["format_version"], manifest["n_symbols"], manifest["bits_per_symbol"]) == (1, 4, 2)
    constants = onnx.load(here / "team/agent_1.onnx").graph.initializer
    float_arrays = [tensor for tensor in constants if tensor.data_type == onnx.TensorProto.FLOAT and tensor.dims]
    weights = sum(np.prod(tensor.dims) for tensor in float_arrays if tensor.name != "identity")
    assert 0 < weights <= final(run, "deployed_parameters")  # nothing of the mixer or the teacher


def test_an_agent_names_what_it_cannot_take(run):
    agent = raven_marl.load_policy(run)[1]
    obs = np.zeros(agent.obs_shape)
    for given, said in (
        ((obs[1:],), "finite numbers"),
        ((obs, [0] * agent.n_actions), "at least one"),
        ((obs, None, {1: 0}), "It hears the agents"),
        ((obs, None, {0: 4}), "from 0 to 3"),
    ):
        with pytest.raises(raven_marl.ConfigError, match=said):
            agent.act(*given)


@pytest.mark.parametrize(
    ("alg", "options"),
    [
        ("qmix", {}),
        pytest.param("iql", {"share_weights": False, "recurrent": False}, marks=pytest.mark.slow),
        pytest.param("raven_offline", {"variant": "no_messages"}, marks=pytest.mark.slow),
    ],
)
def test_a_silent_team_is_deployed_exported_and_watched(raven, here, alg, options):
    run = train(here, alg, **options)
    agents, env = raven_marl.load_policy(run), make_env("navigation", {"map_name": "n1_c2"})
    seen, total = env.reset(episode_rngs(1, Stream.FINAL, [0])), 0
    for _ in range(25):
        decisions = [agent.act(obs) for agent, obs in zip(agents, seen.obs[0], strict=True)]
        assert [decision.symbol for decision in decisions] == [-1, -1]
        seen, reward, *_ = env.step(np.array([[decision.action for decision in decisions]]))
        total += reward[0]
    assert total == pytest.approx(raven_marl.evaluate(run, episodes=1)["return_mean"], rel=1e-4)
    assert "Wrote" in raven("export", run) and "only an episode" in raven("inspect", run)
    assert (run / "export/agent_1.onnx").exists() and (run / "inspect/episode.gif").exists()


def test_a_team_that_addresses_each_receiver_is_not_deployed(raven, here):
    assert "cannot be deployed" in raven("export", train(here, "ndq"), status=2)


def test_inspect_finds_what_the_symbols_say(raven, here):
    run = train(here, "raven_offline", "games", "signal4", **QUICK_OFFLINE)
    said = raven("inspect", run)
    assert sorted(re.findall(r"feature ([0-3]) \+", said)) == list("0123")  # each symbol stands for one colour
    summary = json.loads((run / "inspect/summary.json").read_text())
    assert summary["entropy"] > 1.9 and summary["influence"] == 1
    assert {path.stem for path in run.glob("inspect/*.png")} == {"usage", "sayings", "reactions", "codebook"}
    assert "Give --edge one of: (0, 1)" in raven("inspect", run, "--edge", 1, 0, status=2)


def test_separate_agents_keep_quiet_and_deaf_in_empty_slots(here):
    run = train(here, "raven_relay", "traffic_junction")
    agent = raven_marl.load_policy(run)[0]
    for legal, present in (([True, False], False), ([True, True], True)):
        states = []
        for symbol in (0, 1):
            agent.reset()
            assert (agent.act(np.zeros(17), legal, {1: symbol}).symbol >= 0) == present
            states.append(agent.state.tolist())
        assert (states[0] != states[1]) == present


@pytest.mark.slow
def test_inspect_finds_what_a_relay_passes_on(raven, here):
    run = raven_marl.train("raven_relay", "games", {"env_args.map_name": "relay", "seed": 1, "t_max": 15_000})
    said = raven("inspect", run)
    assert "from agent 1 to agent 2" in said and "agent 0's feature" in said


@pytest.mark.parametrize(("env", "map_name"), [("traffic_junction", None), ("hallway", None), ("navigation", "n4_g16")])
@pytest.mark.slow
def test_inspect_draws_the_tasks_that_need_talk(raven, here, env, map_name):
    raven("inspect", run := train(here, "raven_relay", env, map_name), "--episodes", 20)
    assert Image.open(run / "inspect/episode.gif").size == (360, 387) and (run / "inspect/sayings.png").exists()


def test_inspect_animates_an_online_episode(raven, here):
    raven("inspect", run := train(here, env="predator_prey"), "--episodes", 3)
    assert Image.open(run / "inspect/episode.gif").n_frames > 1 and not (run / "inspect/codebook.png").exists()
