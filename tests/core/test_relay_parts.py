"""The relay's agent is made of parts, and a user's own talking part gets everything that ours has."""

import json
import runpy

import numpy as np
import pytest
import torch

import raven_marl
from raven_marl.components.delivery import PERFECT, Link
from raven_marl.components.steps import Steps
from raven_marl.errors import ConfigError
from raven_marl.modules.parts import talks
from running import ROOT, final, train
from teams import (
    make_learner,
    make_task,
    make_team,
    random_batch,
    reached_by,
    scramble,
    sent_over,
    step_through,
    task_of,
)
from twins import assert_acts_alike, assert_near

OWN = str(ROOT / "examples/own_talk.yaml")
BITS = {"mean": 8 * 32, "votes": 3}


@pytest.fixture(autouse=True)
def own_parts(monkeypatch):
    monkeypatch.setattr(talks, "REGISTRY", dict(talks.REGISTRY))
    runpy.run_path(str(ROOT / "examples/own_talk.py"))


@pytest.mark.parametrize("perception", ["flat", "units"])
@pytest.mark.parametrize("head", ["gated", "mlp"])
@pytest.mark.parametrize("talk", ["symbols", *BITS])
def test_any_parts_go_together_and_replay_is_acting_also_over_a_poor_link(perception, head, talk):
    task = task_of("battle", "MMM")
    team = make_team("raven_relay", task, perception=perception, head=head, talk=talk)
    scramble(team.agent, scale=0.05)
    link = Link(message_loss=0.3, message_delay=2)
    steps = Steps.of(batch := sent_over(link, team, random_batch(task, [6, 3])))
    replayed = team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).utilities
    assert_near(replayed, step_through(team, batch)[steps.episode, steps.time])
    if talk == "symbols":
        assert_acts_alike(task, team, link, seed=1)


@pytest.mark.parametrize(("env", "map_name", "same_as"), [("battle", "3m", "units"), ("mpe", "spread", "flat")])
def test_perception_can_follow_what_the_task_declares(env, map_name, same_as):
    task = task_of(env, map_name)
    auto, named = (make_team("raven_relay", task, perception=name).agent.state_dict() for name in ("auto", same_as))
    torch.testing.assert_close(auto, named, rtol=0, atol=0)


def test_units_of_a_width_that_the_kernels_cannot_take_keep_the_rest_of_the_tuned_actor():
    task = task_of("battle", "3m")
    assert_acts_alike(task, make_team("raven_relay", task, unit_dim=5), PERFECT, seed=1)


@pytest.mark.parametrize("key", ["perception", "head", "talk"])
def test_an_unknown_part_is_refused(key):
    with pytest.raises(ConfigError, match=f"{key}=other is not registered"):
        make_team("raven_relay", make_task(), **{key: "other"})


@pytest.mark.parametrize(("talk", "aids"), [("mean", set()), ("votes", {"loss_even_use"})])
def test_an_own_part_gets_the_training_aids(talk, aids):
    task = make_task()
    learner, steps = make_learner("raven_relay", task, talk=talk), Steps.of(random_batch(task, [6, 4]))
    _, terms = learner.loss(first := learner.replay(steps, 0))
    assert set(terms) == {"loss_td", "loss_prediction", *aids}
    assert all("agent.talk.encoder" in reached_by(term, learner.networks, depth=3) for term in terms.values())
    is_noisy = not torch.equal(first.live.hidden, learner.replay(steps, 0).live.hidden)
    assert is_noisy == (talk == "votes") and learner.mac.agent.symbol_noise is None


@pytest.mark.parametrize("talk", BITS)
def test_the_control_of_an_own_part_is_the_relays(talk):
    own, ours = (make_team("raven_relay", make_task(), messages=False, talk=name).agent for name in (talk, "symbols"))
    torch.testing.assert_close(own.state_dict(), ours.state_dict(), rtol=0, atol=0)
    assert own.is_silent and own.bits_per_message == 0


@pytest.mark.slow
@pytest.mark.parametrize("talk", BITS)
def test_an_own_part_learns_and_is_evaluated_costed_deployed_and_exported(talk, raven, here):
    onnxruntime = pytest.importorskip("onnxruntime")
    budget = {"t_max": 6000, "batch_size": 32, "batch_size_run": 8, "updates_per_episode": 0.125, "talk": talk}
    budget |= {"target_update_interval": 200, "final_nepisode": 400, "test_interval": 6000}
    run = train(here, OWN, "games", "signal4", **budget)
    assert final(run) > 0.95
    assert final(train(here, OWN, "games", "signal4", messages=False, **budget | {"t_max": 2000})) < 0.33
    assert 0.5 < raven_marl.evaluate(run, {"message_loss": 0.5})["return_mean"] < 0.75

    assert f" {BITS[talk]} " in raven("cost", run)
    folder = raven_marl.export(run)
    files = [entry["file"] for entry in json.loads((folder / "manifest.json").read_text())["agents"]]
    sessions = [onnxruntime.InferenceSession(folder / name) for name in files]
    sender, listener = raven_marl.load_policy(run)
    for colour in range(4):
        sender.reset(), listener.reset()
        said = sender.act(np.eye(6)[colour], [True, False, False, False])[1]
        listener.act(np.eye(6)[4])
        heard = np.eye(6)[4] + np.eye(6)[5], None, {0: said}
        feed = zip(sessions[1].get_inputs(), listener.inputs(*heard), strict=True)
        exported = sessions[1].run(None, {port.name: tensor.numpy() for port, tensor in feed})
        assert listener.act(*heard).action == exported[0] == colour
