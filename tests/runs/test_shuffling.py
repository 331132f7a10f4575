"""Evaluations in which receivers get what was sent in other episodes."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import raven_marl
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.config import load_config
from raven_marl.envs import make_env
from raven_marl.runners.rollout import play, prepare, roll_out
from raven_marl.runners.shuffling import Donors, ShufflingActor
from running import final, train
from teams import scramble, team_on


def donors_of(lengths):
    """Donor e says 10 e + t at step t."""
    content = (10 * np.arange(len(lengths)) + np.arange(max(lengths))[:, None])[..., None, None]
    actor = SimpleNamespace(said=lambda: (content, None))
    return Donors([SimpleNamespace(actor=actor, whole=np.ones(len(lengths), bool), outcomes={"ep_length": lengths})])


def test_an_episode_keeps_its_donor_until_that_ends_and_never_hears_an_ended_one():
    donors = donors_of([3, 1, 2])
    heard = [donors.said_at(t, range(4))[0].ravel().tolist() for t in range(4)]
    assert heard == [[0, 10, 20, 0], [1, 21, 21, 1], [2, 2, 2, 2], [2, 2, 2, 2]]


@pytest.mark.parametrize("alg", ["raven_online", "raven_relay", "ndq", "cacom", "expocomm", "tgcnet"])
@pytest.mark.parametrize("sender", [None, 0])
def test_receivers_get_the_donors_messages_of_the_same_step(alg, sender):
    mac, env = team_on(alg, "mpe", "spread"), make_env("mpe", load_config(alg, "mpe")["env_args"])
    scramble(mac.agent, scale=1)
    donors = Donors([play(env, mac, episode_rngs(0, Stream.DONORS, range(3)), test_mode=True)])
    batch, _ = prepare(env, mac, 3, mac.link, ())
    roll_out(env, batch, ShufflingActor(mac, batch, range(3), donors, sender), episode_rngs(0, Stream.FINAL, range(3)))
    donated = torch.from_numpy(np.stack([content for content, _ in donors.episodes], axis=1))
    posted = torch.stack([message.content for message in mac.mailbox.posted])
    swapped = [torch.equal(posted[:, :, agent], donated[:, :, agent]) for agent in range(3)]
    assert swapped == [True, sender is None, sender is None]


def test_shuffling_costs_a_team_that_listens_its_whole_gain(raven, here):
    run = raven_marl.train("raven_relay", "games", {"seed": 101, "final_nepisode": 400, "use_cuda": False})
    shuffled = json.loads(raven("evaluate", run, "--shuffle-messages", "--json"))
    assert final(run) == 1 and shuffled["statistics"]["return_mean"] == final(run, "final_shuffled_return_mean")
    assert final(run, "final_shuffled_return_mean") == pytest.approx(0.5, abs=0.1)
    assert "agent 0 shuffled" in raven("evaluate", run, "--shuffle-messages", 0)
    assert raven_marl.evaluate(run, shuffle_messages=0) == shuffled["statistics"]
    raven("report", run, "--no-figures")
    (row,) = csv.DictReader((here / "report/costs.csv").read_text().splitlines())
    assert float(row["shuffled score"]) == final(run, "final_shuffled_return_mean")


@pytest.mark.parametrize(
    ("alg", "words", "said"),
    [
        ("qmix", [], "none to shuffle"),
        ("qmix_att", [], "past the channel"),
        ("raven_online", ["--no-messages"], "none to shuffle"),
        ("raven_online", ["7"], "Agent 7 sends no messages. Name one of: 0, 1."),
    ],
)
def test_what_cannot_be_shuffled_is_refused(raven, here, alg, words, said):
    assert said in raven("evaluate", train(here, alg, t_max=25), "--shuffle-messages", *words, status=2)
