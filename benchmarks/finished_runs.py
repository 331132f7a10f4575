"""What follows training: one deployed agent's step, and a report over many runs."""

import contextlib
import io
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import onnxruntime
from products import median_seconds
from whole_runs import MAIN

import raven_marl
from raven_marl.deploy.agents import INPUTS
from raven_marl.deploy.onnx_files import as_onnx


def agent_step_seconds(alg):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        brief = {"t_max": 400, "final_nepisode": 1, "use_cuda": False, "local_results_path": folder}
        brief |= {"sender_updates": 0, "receiver_updates": 0} if "offline" in alg else {}
        agent = raven_marl.load_policy(raven_marl.train(alg, "navigation", brief))[1]
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session, obs = onnxruntime.InferenceSession(next(as_onnx([agent])), options), np.zeros(agent.obs_shape)
    inputs = {name: tensor.numpy() for name, tensor in zip(INPUTS, agent.inputs(obs, None, {0: 1}), strict=True)}
    steps = {"torch": lambda: agent.act(obs, None, {0: 1}), "onnxruntime": lambda: session.run(None, inputs)}
    return {runtime: median_seconds(step, rounds=1001)[0] for runtime, step in steps.items()}


def report_seconds(n_runs):
    """Ten methods on five tasks, with 20 statistics of 200 points in each run. Figures included."""
    rng, steps = np.random.default_rng(0), list(range(0, 2_000_000, 10_000))
    keys = ["test_return_mean", "test_battle_won_mean", "test_ep_length_mean", *(f"other_{n}" for n in range(17))]
    with tempfile.TemporaryDirectory() as folder:
        for number in range(n_runs):
            (run := Path(folder) / f"runs/{number}").mkdir(parents=True)
            task = {"env": "sc2", "env_args": {"map_name": f"map {number // 10 % 5}"}}
            info = {key: rng.random(len(steps)).tolist() for key in keys} | {f"{key}_T": steps for key in keys}
            files = {"config": task | {"name": f"method {number % 10}", "seed": number // 50}, "info": info}
            for name, content in (files | {"run": {"status": "COMPLETED"}}).items():
                (run / f"{name}.json").write_text(json.dumps(content))
        start = time.perf_counter()
        subprocess.run([sys.executable, MAIN, "report", "runs"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start
