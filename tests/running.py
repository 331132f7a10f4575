"""Whole runs at a tiny budget, in this process or in a child."""

import json
import subprocess
import sys
import time
from pathlib import Path

import torch

import raven_marl
from raven_marl.config import load_config

ROOT = Path(__file__).resolve().parents[1]
MAIN = ROOT / "src/main.py"
SHARED = ROOT.parent / "shared"
TIMINGS = ("steps_per_second", "train_seconds", "cpu_seconds")
TINY = {"seed": 1, "t_max": 300, "test_interval": 150, "test_nepisode": 2, "final_nepisode": 4, "use_cuda": False}
SMALL = {  # each where the method has the key
    "learning_starts": 50,
    "construction_rows": 150,
    "held_out_rows": 100,
    "sender_updates": 5,
    "receiver_updates": 5,
    "policy_batch_size": 32,
    "selection_nepisode": 2,
    "role_action_spaces_update_start": 100,
    "gate_warm_up": 100,
    "gate_interval": 100,
    "policy_warm_up": 1,
    "critic_widths": [16],
    "critic_updates": 2,
    "critic_batch_size": 16,
    "critic_buffer_size": 200,
    "mini_epochs": 1,
    "slim_width": 16,
}
# Enough for offline RAVEN to solve a small game.
QUICK_OFFLINE = {
    "t_max": 3000,
    "epsilon_anneal_time": 2000,
    "batch_size_run": 16,
    "batch_size": 64,
    "steps_per_update": 4,
    "lr": 0.003,
}
QUICK_OFFLINE |= {
    "target_update_interval": 50,
    "sender_updates": 60,
    "receiver_updates": 150,
    "policy_batch_size": 128,
    "policy_lr": 0.02,
}
QUICK_OFFLINE |= {"final_nepisode": 400, "test_interval": 9999, "selection_nepisode": 100, "construction_rows": 2000}


def shrunk(config):
    """The overrides under which a method makes a few updates in a moment."""
    small = {key: value for key, value in SMALL.items() if key in config}
    if config["run"] == "offline":
        return TINY | small | {"batch_size_run": 2, "batch_size": 16}
    fresh = {"buffer_size": 2} if config["action_selector"] == "multinomial" else {"target_update_interval": 4}
    return (
        TINY | small | fresh | {"runner": "parallel", "batch_size_run": 2, "batch_size": 2, "updates_per_episode": 0.5}
    )


def tiny(alg, **overrides):
    return shrunk(load_config(alg, "navigation")) | overrides


def train(root, alg="raven_online", env="navigation", map_name=None, **overrides):
    task = {"env_args.map_name": map_name} if map_name else {}
    return raven_marl.train(alg, env, tiny(alg, local_results_path=str(root)) | task | overrides)


def words(alg, env="navigation", **overrides):
    settings = [f"{key}={value}" for key, value in tiny(alg, **overrides).items()]
    return [f"--config={alg}", f"--env-config={env}", "with", *settings]


def child(*arguments, **options):
    command = [sys.executable, MAIN, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.01)


def read(run, name):
    return json.loads((run / f"{name}.json").read_text())


def statistics(run):
    return {key: values for key, values in read(run, "info").items() if not key.startswith(TIMINGS)}


def final(run, key="final_return_mean"):
    return read(run, "info")[key][-1]


def assert_same_run(run, other):
    assert statistics(run) == statistics(other)
    ours, theirs = (torch.load(folder / "policy.th")["agent"] for folder in (run, other))
    assert ours.keys() == theirs.keys() and all(torch.equal(ours[name], theirs[name]) for name in ours)
