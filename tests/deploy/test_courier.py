"""Deployed and exported agents, of symbols or of vectors, over the link that they were trained with."""

import json
import subprocess
import sys

import numpy as np
import pytest

import raven_marl
from raven_marl.components.delivery import Link
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.deploy.courier import Courier
from raven_marl.run.policy import load_team, save_policy
from raven_marl.runners.rollout import play
from running import ROOT, train
from teams import scramble

POOR = {"message_loss": 0.3, "send_every": 2, "message_delay": 2}
CASES = {
    "symbols": ("raven_relay", "traffic_junction", None, POOR | {"message_range": 4}),
    "vectors": ("tgcnet", "mpe", "spread", POOR | {"message_range": 1.2}),
    "no memory": ("macc", "navigation", "n2_l2", POOR),
    "a place for every agent": ("cacom", "mpe", "spread", {"messages": False}),
}


@pytest.fixture(scope="module", params=CASES)
def run(request, tmp_path_factory):
    *names, options = CASES[request.param]
    folder = train(tmp_path_factory.mktemp("run"), *names, t_max=50, **options)
    team = load_team(folder)
    scramble(team.mac.agent, scale=0.3)
    save_policy(folder, team.mac, team.task)
    return folder


def final_rngs(episodes):
    return [episode_rngs(1, stream, episodes) for stream in (Stream.FINAL, Stream.MESSAGE_LOSS)]


def actions_together(run, n_episodes):
    team, (rngs, loss_rngs) = load_team(run), final_rngs(range(n_episodes))
    return play(team.make_env(), team.mac, rngs, test_mode=True, loss_rngs=loss_rngs).batch["actions"][:, :-1, :, 0]


def test_agents_and_their_courier_act_as_the_team_does(run):
    agents, env, (rngs, loss_rngs) = raven_marl.load_policy(run), load_team(run).make_env(), final_rngs([0])
    courier, seen, inboxes = Courier.for_agents(agents, *loss_rngs), env.reset(rngs), [{}] * len(agents)
    for expected in actions_together(run, 1)[0].tolist():
        given = zip(agents, seen.obs[0], seen.avail_actions[0], inboxes, strict=True)
        actions, symbols = zip(*(agent.act(obs, legal, inbox) for agent, obs, legal, inbox in given), strict=True)
        assert list(actions) == expected
        inboxes = courier.carry(symbols, env.agent_positions()[0])
        seen = env.step(np.array([actions])).observation


@pytest.mark.slow
def test_exported_agents_and_their_courier_act_as_the_team_does(here, run):
    raven_marl.export(run, "team")
    command = [sys.executable, ROOT / "examples/onnx_team.py", "team", "--episodes=2", "--json"]
    episodes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [episode["actions"] for episode in episodes] == actions_together(run, 2).tolist()
    assert str(ROOT).encode() not in (here / "team/agent_0.onnx").read_bytes()


@pytest.mark.parametrize("run", ["vectors"], indirect=True)
def test_an_agent_of_vectors_names_what_it_cannot_take(run):
    agent = raven_marl.load_policy(run)[0]
    for wrong in (2, np.zeros(3), np.full(64, np.inf)):
        with pytest.raises(raven_marl.ConfigError, match="vectors of 64 finite numbers"):
            agent.act(np.zeros(agent.obs_shape), received={1: wrong})


def test_a_courier_names_what_it_lacks():
    courier, places = Courier(2, [(0, 1)], Link(message_range=1)), np.zeros((2, 2))
    for given, said in ((([0],), "one for each"), (([0, 0],), "needs `positions`"), (([0, 0], places, [1]), "`graph`")):
        with pytest.raises(raven_marl.ConfigError, match=said):
            courier.carry(*given)
