import errno
import os
import shutil
import signal
import subprocess
import sys

import pytest
import torch

import raven_marl
from raven_marl.run.session import Session
from raven_marl.stored.folder import exclusive
from running import MAIN, ROOT, assert_same_run, child, read, train, wait_until, words

OFTEN = {
    "t_max": 1500,
    "checkpoint_interval": 200,
    "test_interval": 100,
    "runner_log_interval": 150,
    "learner_log_interval": 100,
    "buffer_size": 20,
}
RUN = "results/sacred/n1_c2/raven_online/1"

# Runs main.py, and kills itself at the n-th call of a function: a moment that a test can name.
KILLED = """
import io, os, signal, sys, torch
from raven_marl import cli
from raven_marl.learners import Learner
moment, calls = sys.argv[1], iter(range(1, 10**6))
moments = {"start": (Learner, "train", 2), "between": (Learner, "train", 11), "writing": (torch, "save", 2)}
owner, name, n = moments[moment]
original = getattr(owner, name)
def deadly(*given):
    if next(calls) < n:
        return original(*given)
    if moment == "writing":
        original(given[0], whole := io.BytesIO())
        given[1].write(whole.getvalue()[: whole.tell() // 2]), given[1].flush()
    os.kill(os.getpid(), signal.SIGKILL)
setattr(owner, name, deadly)
import raven_marl.run.session as session
session.SECONDS_BETWEEN_WRITES = 0  # so that the files hold points past the last checkpoint
cli.main(sys.argv[2:])
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return train(tmp_path_factory.mktemp("unbroken"), **OFTEN)


def stop_at_step_700(here, monkeypatch, alg, **settings):
    pause = Session.pause
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="resume"):
        patch.setattr(
            Session, "pause", lambda own: (own.training.t_env == 700 and signal.raise_signal(signal.SIGINT), pause(own))
        )
        train(here / "results", alg, **OFTEN, **settings)
    return here / f"results/sacred/n1_c2/{alg}/1"


@pytest.fixture
def stopped(here, monkeypatch):
    return stop_at_step_700(here, monkeypatch, "raven_online")


def test_the_recipes_schedules_and_statistics_survive_a_stop(here, monkeypatch):
    resumed = raven_marl.resume(stop_at_step_700(here, monkeypatch, "raven_online_plus", lock_code_after=600))
    assert_same_run(resumed, train(here / "unbroken", "raven_online_plus", **OFTEN, lock_code_after=600))


def test_a_run_killed_at_several_moments_ends_as_an_unbroken_one(unbroken, here):
    for moment in ("start", "between", "writing"):
        command = words("raven_online", **OFTEN) if moment == "start" else ["resume", RUN]
        assert (
            subprocess.run([sys.executable, "-c", KILLED, moment, *command], capture_output=True).returncode
            == -signal.SIGKILL
        )
        assert len(list((here / RUN).glob("checkpoints/*.th"))) == (0 if moment == "start" else 2)
    assert list((here / RUN).glob("checkpoints/.*.partial"))
    shutil.move(here / RUN, moved := here / "moved elsewhere")
    assert_same_run(raven_marl.resume(moved), unbroken)
    assert read(moved, "run")["status"] == "COMPLETED" and len(list((moved / "checkpoints").iterdir())) == 1


@pytest.mark.slow
def test_sigterm_saves_the_run_and_says_how_to_go_on(here):
    process = child(*words("raven_online", **OFTEN | {"t_max": 10**7}))
    wait_until(lambda: list(here.glob(f"{RUN}/checkpoints/*.th")))
    with pytest.raises(raven_marl.ConfigError, match="Another process is training"):
        raven_marl.resume(here / RUN)
    process.terminate()
    said = process.communicate()[0]
    assert process.returncode == 143 and f" resume {RUN}" in said and "Traceback" not in said
    step = torch.load(max(here.glob(f"{RUN}/checkpoints/*.th"), key=lambda path: int(path.stem)))["training"]["runner"][
        "t_env"
    ]
    assert f"Stopped at step {step:,}." in said and read(here / RUN, "run")["status"] == "INTERRUPTED"


def test_an_interrupted_run_ends_as_an_unbroken_one(stopped, unbroken):
    assert_same_run(raven_marl.resume(stopped), unbroken)


def test_a_finished_run_goes_on_to_a_larger_budget(raven, here, unbroken):
    run = train(here, **OFTEN | {"t_max": 650})
    assert "has finished" in raven("resume", run)
    assert "Give t_max=650 or more" in raven("resume", run, "with", "t_max=100", status=2)
    assert "cannot change lr" in raven("resume", run, "with", "lr=0.1", status=2)
    raven("resume", run, "with", "t_max=1500")
    assert_same_run(run, unbroken)


def test_two_resumes_cannot_both_proceed(raven, stopped):
    with exclusive(stopped):
        assert "Another process is training" in raven("resume", stopped, status=2)


def test_a_full_disk_loses_no_earlier_checkpoint(raven, stopped, unbroken, monkeypatch):
    before = {path: path.read_bytes() for path in stopped.glob("checkpoints/*")}

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space left on device. What was saved before is unharmed" in raven("resume", stopped, status=1)
    assert {path: path.read_bytes() for path in stopped.glob("checkpoints/*")} == before
    assert_same_run(raven_marl.resume(stopped), unbroken)


def test_a_truncated_checkpoint_is_named_and_the_one_before_it_is_used(raven, stopped, unbroken):
    older, newer = sorted(stopped.glob("checkpoints/*.th"))
    whole = older.read_bytes()
    for path in (older, newer):
        path.write_bytes(path.read_bytes()[:5000])
    assert "No checkpoint in" in raven("resume", stopped, status=2)
    older.write_bytes(whole)
    assert f"{newer} is cut off or damaged" in raven("resume", stopped)
    assert_same_run(stopped, unbroken)


def test_a_checkpoint_from_another_task_names_the_mismatch(raven, here, stopped):
    shutil.copy(next(train(here, map_name="n1_c3").glob("checkpoints/*.th")), stopped / "checkpoints/99.th")
    assert "env_args.map_name is 'n1_c3', not 'n1_c2'" in raven("resume", stopped, status=2)


def test_loading_never_runs_pickled_code(raven, here, stopped):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(here / "sprung"),)

    for path in [*stopped.glob("checkpoints/*.th"), stopped / "policy.th"]:
        torch.save({"format_version": 1, "config": Trap()}, path)
    for command in ("resume", "evaluate"):
        assert "holds more than tensors and plain values" in raven(command, stopped, status=2)
    assert not (here / "sprung").exists()


def test_a_later_format_is_refused_with_its_mend(raven, here):
    run = train(here)
    torch.save(torch.load(run / "policy.th") | {"format_version": 99}, run / "policy.th")
    assert "Upgrade raven-marl" in raven("evaluate", run, status=2)


@pytest.mark.slow
def test_compiled_code_is_cached_also_from_a_read_only_install(here):
    source = shutil.copytree(ROOT / "src", here / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for package in source.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()  # a file in its way stops root too, as permissions would not
    variables = os.environ | {"XDG_CACHE_HOME": str(here / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, source / MAIN.name, *words("raven_no_comm")]
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True, check=True).stdout for _ in range(2)
    )
    assert f"data saved to '{here}/cache" in first
    assert "data loaded from" in second and "data saved to" not in second
