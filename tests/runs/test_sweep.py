import os
import signal
import subprocess
import sys
import time
from threading import Barrier, Semaphore

import psutil
import pytest

from raven_marl.config import load_config, parse_overrides
from raven_marl.config.yaml_files import shipped_names
from raven_marl.sweep import local, work
from raven_marl.sweep.gpus import GpuDealer
from raven_marl.sweep.plan import plan, read_sweep
from running import ROOT, assert_same_run, child, read, tiny, train, wait_until

SETTINGS = [f"{key}={value}" for key, value in tiny("raven_no_comm").items() if key != "seed"]
SWEEP = ["sweep", "--config=raven_no_comm", "--env-config=navigation"]
RUNS = "results/sacred/n1_c2/raven_no_comm"


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("navigation", 250),
        ("ablation", 170),
        ("rate_and_loss", 32),
        ("zero_shot", 15),
        ("controls", 40),
        ("smac", 280),
        ("mpe", 210),
        ("offline", 53),
        ("online", 39),
        ("recipe", 13),
        ("relay_parts", 40),
        ("baselines", 21),
        ("battles", 19),
        ("talking_battles", 37),
        ("bits", 10),
        ("simulator", 7),
        ("comparison", 448),
    ],
)
def test_each_study_is_shipped(name, count):
    assert name in shipped_names("sweeps") and len(plan(read_sweep(name)[0], {})) == count


def test_a_jobs_words_give_its_configuration(here):
    (here / "mine.yaml").write_text("extends: qmix\n")
    text = "methods: [mine.yaml, {config: vdn, name: 'a b=c, $(x)'}]\ntasks: {mpe: [tag, crypto]}\nseeds: [0, 3-4]\n"
    text += "with: {edges: [[0, 1]], label: '007', lr: 1}\ngrid: {gamma: [0.9, 5e-1]}\n"
    (here / "sweep.yaml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    sweep, beside = read_sweep("sweep.yaml")
    jobs = plan(sweep, {"with": parse_overrides(["t_max=1e3"])}, beside)
    assert len(jobs) == 24 and {job.config["seed"] for job in jobs} == {0, 3, 4}
    for job in jobs:
        alg, env = (word.partition("=")[2] for word in job.words[:2])
        assert load_config(alg, env, parse_overrides(job.words[3:])) == job.config


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        ("--maps=n1_x2", "Did you mean n1_c2?"),
        ("--seeds=5-1", "rising range"),
        ("--jobs=0", "whole number"),
        ("--config=qmx", "Did you mean qmix?"),
        ("with seed=1", "Give --seeds"),
        ("--grid gama=1,2", "Did you mean gamma?"),
        ("--no-wait", "need --slurm"),
    ],
)
def test_a_mistake_stops_the_sweep_before_any_run(raven, here, mistake, said):
    assert said in raven(*SWEEP, *mistake.split(), status=2) and not list(here.iterdir())


def cut_off(run):
    (run / "run.json").write_text('{"status": "RUNNING"}')
    for name in ("info.json", "metrics.json", "policy.th", *run.glob("checkpoints/*")):
        (run / name).unlink()


@pytest.mark.slow
def test_a_sweep_skips_resumes_and_survives_a_failure(raven, here):
    finished, broken = (train(here / "results", "raven_no_comm", seed=seed) for seed in (1, 2))
    expected = train(here / "unbroken", "raven_no_comm", seed=2)
    cut_off(broken)
    (here / "sweep.yaml").write_text(
        "seeds: 1-2\nparts:\n- {}\n- {seeds: 1, evaluations: --send-once}\n- {seeds: 1, with: {lr: 1e30}}\n"
    )
    command = [*SWEEP, "sweep.yaml", "--jobs=2", "--records=records", "with", *SETTINGS]
    assert [line.split()[0] for line in raven(*command, "--dry-run").splitlines()] == ["evaluate", "resume", "new", "3"]
    said = raven(*command, status=1)
    assert (
        "FAILED raven_no_comm on n1_c2, seed 1: The loss or its gradient is not finite" in said
        and "2 finished" in said
        and "1 failed" in said
    )
    assert_same_run(broken, expected)
    assert len(list(finished.glob("evaluations/*"))) == 1 and len(list((here / RUNS).iterdir())) == 3
    elsewhere = raven(*command, "local_results_path=empty", "--dry-run")
    assert [line.split()[0] for line in elsewhere.splitlines()] == ["done", "done", "new", "3"]  # from the records


@pytest.mark.slow
def test_a_resumed_job_takes_what_its_sweep_now_asks_for(raven, here):
    for folder in ("old", "new"):
        (here / folder).mkdir()
    (here / "old/nothing_new.py").touch()
    broken = train(here / "results", "raven_no_comm", seed=1, imports=[str(here / "old/nothing_new.py")])
    cut_off(broken)
    moved = (here / "old/nothing_new.py").rename(here / "new/nothing_new.py")
    del sys.modules["nothing_new"]  # as in a new process
    changes = {"checkpoint_interval": 77, "final_nepisode": 3, "threads": 2, "imports": [str(moved)]}
    raven(*SWEEP, "--seeds=1", "with", *SETTINGS, *(f"{key}={value}" for key, value in changes.items()))
    assert {key: read(broken, "config")[key] for key in changes} == changes and len(list((here / RUNS).iterdir())) == 1


@pytest.mark.slow
def test_ctrl_c_saves_the_runs_and_leaves_no_process(here):
    process = child(*SWEEP, "--jobs=1", "with", *SETTINGS, "t_max=1e7", "log_interval=100", start_new_session=True)
    wait_until(lambda: any("t_env" in log.read_text() for log in here.glob("results/sweeps/*.log")))
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    assert "5 stopped. Run the same command" in process.communicate()[0] and process.returncode == 130
    assert len(children) == 1 and not children[0].is_running()
    assert read(here / RUNS / "1", "run")["status"] == "INTERRUPTED" and list((here / RUNS).glob("1/checkpoints/*.th"))


def test_threads_and_gpus_are_shared_out(here, monkeypatch):
    (here / "main.py").write_text(
        "import os, time; time.sleep(0.3); print(os.environ['CUDA_VISIBLE_DEVICES'], os.environ['OMP_NUM_THREADS'])"
    )
    monkeypatch.setattr(work, "MAIN", here / "main.py")
    works = list(
        map(work.Work, plan({"methods": "qmix", "tasks": {"mpe": None}, "seeds": "1-4", "with": {"threads": 3}}, {}))
    )
    local.run_here(dict.fromkeys(works, 1), 4, GpuDealer(["5", "7"]), lambda *_: None)
    assert sorted(one.log.read_text().split() for one in works) == [["5", "3"]] * 2 + [["7", "3"]] * 2


@pytest.mark.parametrize(
    ("seeds", "flags", "gpu_gib", "at_once", "threads"),
    [
        (20, [], 24, 16, 1),
        (3, [], 24, 3, 5),
        (9, ["--jobs=2"], 24, 2, 8),
        (20, [], 5, 4, 1),  # each needs a little over 1 GiB
        (2, [], 0.5, 1, 8),
        (9, ["--jobs=8"], 5, 8, 2),
    ],
)
def test_a_sweep_divides_the_cores_among_its_jobs_though_there_is_one_gpu(
    raven, monkeypatch, seeds, flags, gpu_gib, at_once, threads
):
    monkeypatch.setattr("raven_marl.cores.cpu_count", lambda: 16)
    for name, answer in {"usable_gpus": 1, "has_gpu": True, "gpu_memory": gpu_gib * 2**30}.items():
        monkeypatch.setattr(f"raven_marl.run.devices.{name}", lambda answer=answer: answer)
    monkeypatch.delenv("OMP_NUM_THREADS")
    started, all_at_once, no_more = [], Barrier(at_once, timeout=30), Semaphore(at_once)

    def carry_out(job, environment):
        assert no_more.acquire(blocking=False)
        started.append(
            (job.job.config["use_cuda"], environment["OMP_NUM_THREADS"], environment["CUDA_VISIBLE_DEVICES"])
        )
        if len(started) <= at_once:
            all_at_once.wait()
            time.sleep(0.1)  # in which a job too many would start
        no_more.release()
        return work.Outcome("done")

    monkeypatch.setattr(work.Work, "carry_out", carry_out)
    raven(*SWEEP, f"--seeds=1-{seeds}", "--gpus=0", *flags)
    assert started == [(True, str(threads), "0")] * seeds


def test_a_job_on_the_cpu_does_not_wait_for_a_full_gpu():
    gpus = GpuDealer(["0"], memory=10)
    with gpus.lend(10) as first, gpus.lend(0) as second:
        assert (first, second) == ({"CUDA_VISIBLE_DEVICES": "0"}, {}) and not gpus.has_room(1)
    assert gpus.has_room(10)


@pytest.mark.slow
def test_run_sh_starts_seed_batches_as_pymarl2s_does(here):
    settings = ",".join([*SETTINGS, "edges=[[0,1],[1,0]]"])
    subprocess.run(["bash", ROOT / "run.sh", "raven_no_comm", "mpe", "tag,crypto", settings, "2", "0", "1"], check=True)
    configs = [read(run, "config") for run in sorted(here.glob("results/sacred/*/*/*"))]
    assert [(own["env_args"]["map_name"], own["seed"], own["edges"]) for own in configs] == [
        (name, 1, [[0, 1], [1, 0]]) for name in ("crypto", "tag")
    ]


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("RAVEN_TEST_SLURM"), reason="It needs the one-node Slurm that .ci/run starts.")
@pytest.mark.parametrize("blow", ["pre-emption", "warning"])
def test_a_slurm_job_that_loses_its_node_resumes(here, blow):
    options = ["--slurm", "--slurm-option", "cpus_per_task=2", "--slurm-option", f"job_name={blow}", "--seeds=1"]
    process = child(*SWEEP, *options, "with", *SETTINGS, "t_max=40000", "log_interval=100", "test_interval=10000")
    logs = "results/sweeps/*.log"
    wait_until(lambda: process.poll() is not None or any("t_env" in log.read_text() for log in here.glob(logs)), 600)
    assert process.poll() is None, process.communicate()[0]
    if blow == "pre-emption":
        subprocess.run(["sbatch", "--partition=urgent", "--cpus-per-task=2", "--wrap=true"], check=True)
    else:
        subprocess.run(["scancel", "--signal=USR2", f"--name={blow}"], check=True)
    assert "1 finished." in process.communicate(timeout=600)[0] and process.returncode == 0
    (run,) = (here / RUNS).iterdir()
    said = (run / "cout.txt").read_text()
    assert "Resuming" in said and "from step 0." not in said
    assert_same_run(run, train(here / "unbroken", "raven_no_comm", t_max=40000, test_interval=10000))
