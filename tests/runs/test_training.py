import json
import os
import pty
import subprocess
import sys
import termios
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
import torch

import raven_marl
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.config import load_config
from raven_marl.envs.built_in.navigation import Ring
from raven_marl.stored.record import new_run_folder
from running import MAIN, assert_same_run, child, final, read, statistics, train, words

FINAL_KEYS = (
    "final_return_mean",
    "final_silent_return_mean",
    "final_shuffled_return_mean",
    "deployed_parameters",
    "bits_per_message",
    "symbol_entropy",
    "steps_per_second",
)


def test_a_run_is_recorded_as_pymarl_users_expect(raven, here):
    said = raven(*words("raven_online", "predator_prey", use_tensorboard=True, log_interval=100))
    run = here / "results/sacred/pp1/raven_online/1"
    info, metrics = read(run, "info"), read(run, "metrics")
    assert read(run, "run")["status"] == "COMPLETED" and read(run, "config")["seed"] == 1
    for key in (
        *FINAL_KEYS,
        "final_success_mean",
        "test_return_mean",
        "return_mean",
        "epsilon",
        "loss",
        "grad_norm",
        "td_error_abs",
    ):
        assert metrics[key]["values"] == info[key] and metrics[key]["steps"] == info[f"{key}_T"]
        assert all(type(value) in (int, float) for value in info[key])
    assert info["test_return_mean_T"][-1] == info["final_return_mean_T"][0] >= 300
    assert "steps/s" in said and " left" in said and "\r" not in said and (run / "cout.txt").read_text() == said
    assert next(here.glob("results/tb_logs/*/events.*")).read_bytes().count(b"test_return_mean") >= 3
    assert [path.name for path in here.iterdir()] == ["results"]


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(here):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (30, 100))
    command = [sys.executable, MAIN, *words("raven_no_comm")]
    process = subprocess.Popen(command, stdout=terminal, stderr=terminal)
    assert process.wait() == 0
    assert b"\rt_env" in os.read(screen, 1 << 16)


def test_one_seed_gives_the_same_run_and_another_does_not(tmp_path):
    first, again, other = train(tmp_path), train(tmp_path), train(tmp_path, seed=2)
    assert [run.name for run in (first, again, other)] == ["1", "2", "3"]
    assert_same_run(first, again)
    assert statistics(first)["loss"] != statistics(other)["loss"]


def test_testing_more_often_does_not_change_what_is_learned(tmp_path):
    assert final(train(tmp_path)) == final(train(tmp_path, test_interval=50, test_nepisode=5))


def test_the_streams_of_episodes_are_disjoint():
    draws = [rng.random() for stream in Stream for seed in (0, 1) for rng in episode_rngs(seed, stream, range(50))]
    assert len(set(draws)) == len(draws)


@pytest.mark.slow
def test_eight_runs_started_together_get_eight_whole_folders(here):
    processes = [child(*words("raven_no_comm", seed=seed)) for seed in range(8)]
    assert [process.wait() for process in processes] == [0] * 8
    runs = list(here.glob("results/sacred/n1_c2/raven_no_comm/*"))
    assert sorted(read(run, "config")["seed"] for run in runs) == list(range(8))
    assert all(read(run, "run")["status"] == "COMPLETED" and final(run) < 0 for run in runs)


def test_folders_claimed_at_once_are_all_different(tmp_path):
    config = load_config("qmix", "mpe", {"local_results_path": str(tmp_path), "name": "../up"})
    with ThreadPool(8) as pool:
        folders = pool.map(new_run_folder, [config] * 64)
    assert len(set(folders)) == 64 and all(
        folder.resolve().is_relative_to(tmp_path / "sacred/spread") for folder in folders
    )


def test_a_saved_model_can_be_tested_and_trained_on(tmp_path):
    run = train(tmp_path, save_model=True, save_model_interval=150, test_nepisode=7)
    (models,) = (tmp_path / "models").iterdir()
    assert sorted(int(path.name) for path in models.iterdir()) == [50, 150, 300]
    assert {"agent.th", "mixer.th", "opt.th"} <= {path.name for path in (models / "300").iterdir()}
    assert {"fc1.weight", "rnn.weight_ih", "fc2.bias"} <= set(torch.load(models / "300/agent.th"))
    for load_step, point in ((0, -1), (140, 1)):
        tested = train(tmp_path, checkpoint_path=str(models), evaluate=True, load_step=load_step, test_nepisode=7)
        assert read(tested, "info")["test_return_mean"] == [read(run, "info")["test_return_mean"][point]]
        assert "loss" not in read(tested, "info")
    further = read(train(tmp_path, checkpoint_path=str(models), t_max=400), "info")
    assert further["updates"][-1] == final(run, "updates") + 2 and further["episode"][-1] == 16
    with pytest.raises(raven_marl.ConfigError, match=r"trained on navigation n1_c2 .* n_agents is 2, not 3"):
        train(tmp_path, map_name="n1_c3", checkpoint_path=str(models))


@pytest.mark.parametrize("tuned", [False, True])
def test_a_loss_that_is_not_finite_fails_the_run_and_keeps_its_checkpoint(raven, here, monkeypatch, tuned):
    advance, steps = Ring.advance, iter(range(10**6))
    monkeypatch.setattr(Ring, "advance", lambda *given: advance(*given) * (np.nan if next(steps) > 200 else 1))
    said = raven(*words("raven_online", t_max=2000, checkpoint_interval=100, use_kernels=tuned), status=1)
    run = here / "results/sacred/n1_c2/raven_online/1"
    assert "not finite" in said and "Traceback" not in said and read(run, "run")["status"] == "FAILED"
    weights = torch.load(sorted(run.glob("checkpoints/*.th"))[-1])["training"]["learner"]["networks"]
    assert all(weight.isfinite().all() for weight in weights.values())


def test_evaluate_repeats_the_final_figures_and_counts_the_papers_bytes(raven, here):
    run = train(here)
    assert raven_marl.evaluate(run)["return_mean"] == final(run)
    assert raven_marl.evaluate(run, messages=False)["return_mean"] == final(run, "final_silent_return_mean")
    conditions = {
        "": 50,
        "--send-every 2": 26,
        "--send-every 4": 14,
        "--send-once": 2,
        "--message-loss 0.3": 50,
        "--no-messages": 0,
    }
    for flags, size in conditions.items():
        played = json.loads(raven("evaluate", run, "--json", *flags.split()))["statistics"]
        assert (played["bytes_per_episode"], played["bits_per_episode"]) == (size, 2 * size)
    assert len(list(run.glob("evaluations/*.json"))) == len(conditions)
    assert "does not fit n1_c3" in raven("evaluate", run, "with", "env_args.map_name=n1_c3", status=2)
    assert "less than or equal to 1" in raven("evaluate", run, "--message-loss", 2, status=2)
    assert f"Did you mean {run}?" in raven("evaluate", here / "sacred", status=2)
