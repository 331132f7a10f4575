"""What earlier releases stored opens whole. tests/stored/v1 is of commit 271d711, and the other folder of 6b0930c."""

import copy
import shutil
from contextlib import closing

import numpy as np
import pytest
import torch

import raven_marl
from raven_marl.components.logger import Logger
from raven_marl.run.building import build_env
from raven_marl.run.launch import build_training
from raven_marl.stored.migrate import migrate_checkpoint
from running import ROOT, final, read

STORED = ROOT / "tests/stored"
RUNS = sorted(str(path.parent.relative_to(STORED)) for path in STORED.rglob("config.json"))


def copied(here, name):
    return shutil.copytree(STORED / name, here / "run")


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_plays_as_it_did_and_resumes(raven, here, name):
    run = copied(here, name)
    assert raven_marl.evaluate(run)["return_mean"] == pytest.approx(final(run), abs=1e-3)
    assert len(raven_marl.load_policy(run)) >= 2 and read(run, "config")["name"] in raven("report", run, "--no-figures")
    step, updates, budget = final(run, "updates_T"), final(run, "updates"), int(read(run, "config")["t_max"])
    assert f"from step {step}." in raven("resume", run, "with", f"t_max={3 * step}")
    assert final(run, "updates") > updates
    assert (run / f"finished/{budget}/policy.th").read_bytes() == (STORED / name / "policy.th").read_bytes()


def test_a_battle_of_the_earlier_rules_goes_on_under_todays_and_says_so(raven, here):
    run = copied(here, "6b0930c/runs/raven_battle_plus")
    assert "now plays with battle-rules 2" in raven("resume", run, "with", f"t_max={2 * final(run, 'updates_T')}")
    assert "now plays" not in raven("evaluate", run)
    assert len({row["task"] for row in raven_marl.run_rows(run)}) == 2


@pytest.mark.parametrize("command", ["evaluate", "inspect"])
def test_a_policy_of_the_earlier_rules_says_so(raven, here, command):
    run = copied(here, "6b0930c/runs/raven_battle_plus")
    assert "trained with battle-rules 1, and now plays with battle-rules 2" in raven(command, run, "--episodes=2")


def test_a_stored_extension_is_told_from_a_run_that_had_its_budget_from_the_start():
    runs = {run.method: run for run in raven_marl.read_runs([STORED / "6b0930c/runs"])}
    assert runs["raven_relay_no_comm"].config["earlier"] == {"t_max": [None]}
    assert "earlier" not in runs["raven_relay"].config


def test_a_stored_record_holds_its_run_and_its_evaluations():
    (run,) = raven_marl.read_runs([STORED / "6b0930c/runs/raven_offline_plus"])
    (record,) = raven_marl.read_runs([STORED / "6b0930c/records"])
    assert not record.problems and record.finished and record.config.items() <= run.config.items()
    assert record.last("final_return_mean") == pytest.approx(run.last("final_return_mean"))
    assert [one["changes"] for one in record.evaluations] == [{"send_every": 4}, {"env_args.map_name": "n2_l2"}]


def test_a_stored_model_is_tested_and_trained_on(here):
    stored = read(STORED / "6b0930c/runs/raven_relay", "config")
    keys = ("seed", "rnn_hidden_dim", "batch_size", "batch_size_run", "buffer_size", "test_nepisode", "final_nepisode")
    settings = {key: stored[key] for key in keys} | {"checkpoint_path": STORED / "6b0930c/models", "use_cuda": False}
    tested = raven_marl.train("raven_relay", "games", settings | {"evaluate": True})
    assert final(tested, "test_return_mean") == final(STORED / "6b0930c/runs/raven_relay", "test_return_mean")
    trained = raven_marl.train("raven_relay", "games", settings | {"t_max": 80})
    assert final(trained, "updates") > final(STORED / "6b0930c/runs/raven_relay", "updates")


@pytest.mark.slow
def test_a_stored_export_acts_as_its_run_does_and_can_be_written_again(here):
    runtime = pytest.importorskip("onnxruntime")
    run, rng = copied(here, "6b0930c/runs/raven_relay"), np.random.default_rng(0)
    for agent, entry in zip(raven_marl.load_policy(run), read(run / "export", "manifest")["agents"], strict=True):
        session, shapes = runtime.InferenceSession(run / "export" / entry["file"]), entry["shapes"]
        state = np.zeros(shapes["state"], np.float32)
        for symbol in (-1, 0, 3, 1):
            obs, legal = rng.normal(size=shapes["obs"]).astype(np.float32), np.ones(shapes["legal"], bool)
            received = np.full(shapes["received"], symbol if entry["senders"] else -1)
            *decision, state = session.run(None, {"obs": obs, "legal": legal, "received": received, "state": state})
            assert list(agent.act(obs, legal, dict.fromkeys(entry["senders"], symbol))) == decision
    assert raven_marl.export(run) == run / "export"


def test_a_run_that_had_the_gap_loss_goes_on_without_it_and_says_so(raven, here):
    run = copied(here, "v1/raven_relay")
    assert "trained with the gap loss" in raven("resume", run, "with", f"t_max={2 * final(run, 'updates_T')}")
    assert "gap_weight" not in read(run, "config") and read(run, "config")["earlier"]["gap_weight"] == [2]


@pytest.mark.parametrize("name", [name for name in RUNS if "relay" in name or "battle" in name])
def test_each_weight_of_a_stored_relay_keeps_its_optimisers_moments(name):
    checkpoint = torch.load(max((STORED / name).glob("checkpoints/*.th")), weights_only=True)
    before = copy.deepcopy(checkpoint["training"]["learner"])
    after = migrate_checkpoint(checkpoint)["training"]["learner"]
    config = checkpoint["config"]
    with closing(build_env(config)) as env:
        learner = build_training(config, env, Logger()).learner
    learner.load_state_dict(after)

    buffers = ("prediction.projection", "target.", "reward_moments.", "standardiser.")
    weights = [weight for key, weight in before["networks"].items() if not key.startswith(buffers)]
    moments, n_checked = before["optimisers"]["main"]["state"], 0
    for weight in learner.trainable():
        (place,) = (i for i, old in enumerate(weights) if old.shape == weight.shape and old.equal(weight))
        torch.testing.assert_close(dict(learner.optimisers["main"].state[weight]), moments.get(place, {}))
        n_checked += place in moments
    assert n_checked > 10
