"""Whole training runs as child processes, ours and EPyMARL's, timed by the stamps in their own Sacred records."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import psutil

MAIN = Path(__file__).resolve().parents[1] / "src/main.py"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
ONE_THREAD = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
WARM_UP = 2000  # steps left out: start-up, compilation, and the first episodes, which bring no update
QUIET = ["seed=1", "use_cuda=False", "runner_log_interval=1000", "test_interval=1000000000", "test_nepisode=1"]
EPYMARL = [
    "--config=qmix",
    "--env-config=gymma",
    "with",
    "env_args.key=pz-mpe-simple-spread-v3",
    "env_args.time_limit=25",
    "use_rnn=True",
    "obs_last_action=True",
]


def our_command(alg, *settings, env="mpe", name="spread"):
    task = [f"--env-config={env}", "with", f"env_args.map_name={name}"]
    return [sys.executable, MAIN, f"--config={alg}", *task, *QUIET, "final_nepisode=1", *settings]


def our_speed(alg, steps, *settings):
    with tempfile.TemporaryDirectory() as folder:
        return _steps_per_second(our_command(alg, f"t_max={WARM_UP + steps}", *settings), Path(folder))


def main_command_speed(main, steps, *settings):
    """Of the README's main command with its defaults, run by that `main.py`, with nothing holding back its threads."""
    task = "--config=raven_online", "--env-config=sc2", "with", "env_args.map_name=MMM2"
    command = [sys.executable, main, *task, *QUIET, "final_nepisode=1", f"t_max={WARM_UP + steps}", *settings]
    unlimited = {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}
    with tempfile.TemporaryDirectory() as folder:
        return _steps_per_second(command, Path(folder), unlimited)


def epymarl_speed(checkout, python, steps):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(checkout / "src", Path(folder) / "src")  # it writes its results beside its source
        command = [python, "src/main.py", *EPYMARL, *QUIET, f"t_max={WARM_UP + steps + 25}"]
        return _steps_per_second(command, Path(folder))


def _steps_per_second(command, folder, variables=ONE_THREAD):
    run = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{(run.stdout + run.stderr)[-2000:]}")
    series = json.loads(next(folder.rglob("metrics.json")).read_text())["return_mean"]
    points = [point for point in zip(series["steps"], series["timestamps"], strict=True) if point[0] >= WARM_UP]
    (first, began), (last, ended) = points[0], points[-1]
    return (last - first) / (datetime.fromisoformat(ended) - datetime.fromisoformat(began)).total_seconds()


def seconds_to_first_step(*command):
    """Of a warm start, from the launch of Python to the end of the first step in the environment."""
    stop = "import os, sys; from raven_marl.runners import rollout; from raven_marl.cli import main; "
    stop += "store = rollout._store; rollout._store = lambda *given, t=1: os._exit(0) if t else store(*given, t); "
    stop += "main(sys.argv[1:])"
    with tempfile.TemporaryDirectory() as folder:
        return _seconds_of([sys.executable, "-c", stop, *command], folder)


def seconds_to_import_torch():
    return _seconds_of([sys.executable, "-c", "import os, torch; os._exit(0)"], None)


def _seconds_of(command, folder):
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=ONE_THREAD, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def peak_memory(env, name, steps, *settings):
    """The most resident bytes that a raven_online run holds, checkpoints included."""
    with tempfile.TemporaryDirectory() as folder:
        tests = "test_interval=50000", "test_nepisode=100"
        command = our_command("raven_online", f"t_max={steps}", *tests, *settings, env=env, name=name)
        child, peak = psutil.Popen(command, cwd=folder, env=ONE_THREAD, stdout=subprocess.DEVNULL), 0
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.05)
        if child.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed.")
        return peak
