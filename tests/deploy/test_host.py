"""The plug-in, in a small host written here, and in real checkouts if RAVEN_TEST_PYMARL2 or _EPYMARL names one."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from raven_marl import read_runs
from running import ROOT, child

SMALL_HOST = ROOT / "tests/stand_ins/host"


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def ran(process):
    said = process.communicate()[0]
    assert process.returncode == 0, said
    return said


def test_the_host_trains_our_classes_and_keeps_its_files(here):
    host = shutil.copytree(SMALL_HOST, here / "host")
    before = files_of(host)
    outcome = json.loads(
        ran(
            child("host", host, "--config=raven_online_plus", "--env-config=game", "with", "batch_size=4")
        ).splitlines()[-1]
    )
    assert outcome["classes"] == [
        f"raven_marl.{name}"
        for name in (
            "modules.agents.raven_agent",
            "controllers.basic_controller",
            "modules.mixers.raven_mixer",
            "learners.raven_learner",
        )
    ]
    assert (
        outcome["rollout"] == 8 and outcome["learned"] and outcome["reloaded"] and "loss_alignment" in outcome["logged"]
    )
    assert files_of(host) == before


@pytest.mark.slow
def test_the_host_trains_the_relay(here):
    host = shutil.copytree(SMALL_HOST, here / "host")
    said = ran(child("host", host, "--config=raven_relay", "--env-config=game", "with", "batch_size=4"))
    outcome = json.loads(said.splitlines()[-1])
    assert outcome["classes"][0].endswith("relay_agent") and outcome["learned"]
    assert "loss_prediction" in outcome["logged"]


@pytest.mark.slow
def test_one_line_in_the_hosts_main_does_the_same(here):
    main = shutil.copytree(SMALL_HOST, here / "host") / "src/main.py"
    main.write_text("import raven_marl; raven_marl.register()\n" + main.read_text())
    for config, learner in (("raven_no_comm", "raven_marl.learners.q_learner"), ("own", "learners")):
        command = [sys.executable, main, f"--config={config}", "--env-config=game"]
        assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["classes"][-1] == learner


def test_a_wrong_folder_or_config_is_named(raven, here):
    assert "not a PyMARL2 or EPyMARL checkout" in raven(
        "host", here, "--config=raven_online", "--env-config=game", status=2
    )
    assert "Did you mean raven_online?" in raven(
        "host", SMALL_HOST, "--config=raven_onlin", "--env-config=game", status=2
    )
    assert "--env-config=ENV" in raven("host", SMALL_HOST, "--config=raven_online", status=2)


REAL = {
    "PYMARL2": ["--env-config=stag_hunt", "with", "env_args.episode_limit=20"],
    "EPYMARL": ["--env-config=gymma", "with", "env_args.key=pz-mpe-simple-spread-v3", "env_args.time_limit=20"],
}


@pytest.mark.parametrize(
    "runner",
    [["runner=episode", "batch_size_run=1"], ["runner=parallel", "batch_size_run=2"]],
    ids=["episode", "parallel"],
)
@pytest.mark.parametrize("name", REAL)
def test_a_real_checkout_trains_saves_loads_and_is_reported(raven, here, name, runner):
    if not (checkout := os.environ.get(f"RAVEN_TEST_{name}")):
        pytest.skip(f"RAVEN_TEST_{name} names no checkout.")
    shutil.copytree(Path(checkout) / "src", here / "host/src")  # it writes its results beside its source
    tiny = [
        *REAL[name],
        *runner,
        "t_max=400",
        "batch_size=4",
        "test_interval=100",
        "test_nepisode=2",
        "use_cuda=False",
        "learner_log_interval=50",
    ]
    ran(child("host", "host", "--config=raven_online", *tiny, "save_model=True", "save_model_interval=200"))
    (models,) = here.glob("results/models/*")
    assert "Loading model from" in ran(
        child("host", "host", "--config=raven_online", *tiny, f"checkpoint_path={models}", "evaluate=True")
    )
    ran(child("host", "host", "--config=qmix", *tiny))
    trained = [run for run in read_runs([here / "host/results"]) if not run.config["evaluate"]]
    assert len(trained) == 2 and all(len(run.curves["test_return_mean"].steps) >= 3 for run in trained)
    said = raven("report", "host/results", "--no-figures", "--budget=300").partition("A seed's")[0]
    assert "raven_online" in said and "qmix" in said
