"""GPUs and Slurm, on stand-ins that fail as the real ones do."""

import os
import pickle
import signal
import subprocess
import sys
import warnings
from types import SimpleNamespace

import pytest
import torch

import raven_marl
from pretend_cuda import pretend_cuda
from raven_marl.run import devices
from raven_marl.run.online import OnlineTraining
from raven_marl.sweep import slurm
from raven_marl.sweep.gpus import gpus_to_deal
from raven_marl.sweep.plan import plan
from raven_marl.sweep.work import Work
from running import assert_same_run, tiny, train, wait_until


def test_the_pretended_gpu_refuses_what_a_real_one_does():
    with pretend_cuda():
        there, here = torch.ones(3, device="cuda"), torch.ones(3)
        for mistake in (
            lambda: there + here,
            there.numpy,
            lambda: here[there.long()],
            lambda: there.long() @ there.long(),
        ):
            with pytest.raises(RuntimeError, match="pretend cuda"):
                mistake()


@pytest.mark.parametrize("fault", ["no kernel image is available", "The NVIDIA driver on your system is too old"])
def test_a_gpu_that_torch_cannot_drive_is_explained_and_left_alone(here, monkeypatch, request, fault):
    ones = torch.ones

    def ones_or_fault(*shape, **options):
        if options.get("device") == "cuda":
            raise RuntimeError(f"CUDA error: {fault}")
        return ones(*shape, **options)

    with monkeypatch.context() as patch:
        patch.setattr(torch.cuda, "is_available", lambda: "kernel" in fault or bool(warnings.warn(fault, stacklevel=1)))
        patch.setattr(torch, "ones", ones_or_fault)
        devices.gpu_problem.cache_clear(), request.addfinalizer(devices.gpu_problem.cache_clear)
        assert not devices.has_gpu()
    said = (train(here, "vdn", use_cuda=True) / "cout.txt").read_text()
    assert fault in said and "cu126" in said and "trains on the CPU" in said


@pytest.mark.parametrize(
    ("visible", "n_usable", "asked", "dealt", "warned"),
    [
        ("3", 1, ["0"], ["3"], False),
        ("3,5", 2, ["5"], ["5"], False),
        ("3,5", 2, [], ["3", "5"], False),
        (None, 2, [], ["0", "1"], False),
        (None, 2, ["7"], ["7"], True),
        ("", 0, ["0"], [""], True),
    ],
)
def test_a_sweep_deals_out_only_its_own_gpus(monkeypatch, visible, n_usable, asked, dealt, warned):
    monkeypatch.setattr(os, "environ", {} if visible is None else {"CUDA_VISIBLE_DEVICES": visible})
    assert gpus_to_deal(asked, n_usable, (said := []).append) == dealt and bool(said) == warned
    if visible:
        with pytest.raises(raven_marl.ConfigError, match="outside CUDA_VISIBLE_DEVICES"):
            gpus_to_deal(["7"], n_usable, print)


def test_a_stop_breaks_off_a_test_and_the_resumed_run_makes_it_up(here, monkeypatch):
    test = OnlineTraining.test

    def stopped_midway(training, on_progress):
        if training.t_env == 150:
            signal.raise_signal(signal.SIGUSR2)
        test(training, on_progress)
        assert training.t_env < 150

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="step 150"):
        patch.setattr(OnlineTraining, "test", stopped_midway)
        train(here)
    assert_same_run(raven_marl.resume(here / "sacred/n1_c2/raven_online/1"), train(here))


@pytest.mark.parametrize(
    ("limit", "minutes"), [(90, 90), ("2:00:00", 120), ("1-12", 2160), ("5:30", 6), ("1-0:05", 1445)]
)
def test_slurms_spellings_of_time(limit, minutes):
    assert slurm.minutes(limit) == minutes


@pytest.fixture
def cluster(here, monkeypatch):
    """Commands that queue jobs and never run them, with arrays of at most three."""
    scripts = {
        "scontrol": "echo 'MaxArraySize = 4'",
        "srun": "",
        "squeue": 'case " $* " in *" --all "*) cat queue;; esac',  # the jobs are in a hidden partition
        "sbatch": """last=$(sed -n 's/.*--array=0-\\([0-9]*\\).*/\\1/p' "$1"); [ "${last:-0}" -lt 4 ] || exit 1
            cat "$1" >> scripts; [ -n "$last" ] && seq -f "$$_%g" 0 "$last" >> queue || echo $$ >> queue
            echo "Submitted batch job $$" """,
    }
    (here / "bin").mkdir(), (here / "queue").touch()
    for name, script in scripts.items():
        (here / "bin" / name).write_text(f"#!/bin/sh\n{script}\n"), (here / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{here / 'bin'}:{os.environ['PATH']}")
    return here


def test_jobs_are_sized_split_and_never_submitted_twice(raven, cluster, game):
    command = ["sweep", "--config=qmix", "--env-config=sc2", "--maps=MMM2", "--seeds=1-7", "--slurm", "--no-wait"]
    assert raven(*command, "--slurm-option", "time=2:00:00").count("Submitted") == 3
    assert "7 jobs are in Slurm's queue already" in raven(*command)
    scripts = (cluster / "scripts").read_text()
    assert len((cluster / "queue").read_text().split()) == 7
    assert all(f"#SBATCH --{line}\n" in scripts for line in ("time=120", "cpus-per-task=9", "mem=19G"))
    (game / "Versions/Base75689/SC2_x64").unlink()
    assert "--no-check" in raven(*command, "--seeds=8", status=2)
    assert "Submitted 1" in raven(*command, "--seeds=8", "--no-check")


def test_a_waiting_sweep_asks_slurm_less_and_less_often(raven, cluster, monkeypatch):
    pauses = []

    def sleep(seconds):
        pauses.append(seconds)
        if len(pauses) == 8:
            (cluster / "queue").write_text("")

    monkeypatch.setattr(slurm, "time", SimpleNamespace(sleep=sleep))
    raven("sweep", "--config=qmix", "--env-config=mpe", "--seeds=1", "--slurm", status=1)  # as the job never ran
    assert pauses == [2, 4, 8, 16, 32, 60, 60, 60]


def test_no_memory_is_asked_of_nodes_that_declare_none(raven, cluster):
    (cluster / "bin/scontrol").write_text("#!/bin/sh\necho NodeName=a RealMemory=1 AllocMem=0\n")
    raven("sweep", "--config=qmix", "--env-config=mpe", "--seeds=1", "--slurm", "--no-wait")
    assert "--cpus-per-task" in (cluster / "scripts").read_text() and "--mem" not in (cluster / "scripts").read_text()


@pytest.mark.slow
def test_a_pre_emption_that_reaches_only_the_task_saves_the_run(here):
    settings = {key: value for key, value in tiny("vdn", t_max=10**7, log_interval=100).items() if key != "seed"}
    work = Work(plan({"methods": "vdn", "tasks": {"mpe": None}, "seeds": 1, "with": settings}, {})[0])
    (here / "job").write_bytes(pickle.dumps(slurm.SlurmJob(work)))
    code = "import pickle, signal; signal.signal(signal.SIGTERM, lambda *_: None); pickle.load(open('job', 'rb'))()"
    with subprocess.Popen([sys.executable, "-c", code]) as task:
        try:
            wait_until(lambda: work.log.exists() and "t_env" in work.log.read_text())
            task.terminate()
            wait_until(lambda: "Stopped at step" in work.log.read_text(), 60)
        finally:
            task.kill()
    assert list(here.glob("results/sacred/*/*/1/checkpoints/*.th"))
