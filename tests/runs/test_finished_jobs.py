"""A sweep takes a finished run for its job only if everything that made the run is as the job asks."""

import json
import shutil

import pytest

import raven_marl
from raven_marl import read_runs
from raven_marl.analysis.study import arrange
from running import tiny, train


@pytest.fixture
def sweep(raven):
    def run(alg, *flags, env="games", **settings):
        words = [f"{key}={value}" for key, value in tiny(alg, **settings).items() if key != "seed"]
        return raven("sweep", f"--config={alg}", f"--env-config={env}", "--seeds=1", *flags, "with", *words)

    return run


def test_a_pilot_lacks_the_final_episodes_and_its_record_cannot_play_them(raven, sweep):
    train("results", "vdn", "games", final_nepisode=4)
    assert "1 done" in sweep("vdn", "--dry-run", final_nepisode=2)
    assert "1 evaluate" in sweep("vdn", "--dry-run", final_nepisode=50)
    raven("report", "results", "--records=records")
    shutil.rmtree("results")
    assert "1 new" in sweep("vdn", "--dry-run", "--records=records", final_nepisode=50)


@pytest.mark.slow
def test_a_pilot_gets_its_final_episodes_with_no_training_and_no_loss(sweep):
    pilot = train("results", "vdn", "games", final_nepisode=2)
    before = {path: path.read_bytes() for path in pilot.rglob("*") if path.is_file()}
    assert "1 finished" in sweep("vdn", "--records=records", final_nepisode=200)
    assert all(path.read_bytes() == content for path, content in before.items()) and len(read_runs("results")) == 1
    train("whole", "vdn", "games", final_nepisode=200)
    (whole,) = arrange(read_runs("whole")).cells
    for folder in ("results", "records"):
        (cell,) = arrange(read_runs(folder)).cells
        assert cell.scores == pytest.approx(whole.scores) and cell.runs[0].final_episodes == 200
    shutil.rmtree("results")
    assert "1 done" in sweep("vdn", "--dry-run", "--records=records", final_nepisode=200)


def test_an_extended_run_is_its_first_job_and_not_one_whose_schedules_it_did_not_follow(sweep):
    raven_marl.resume(train("results", "raven_relay", "games", t_max=100), {"t_max": 200})
    assert "1 done" in sweep("raven_relay", "--dry-run", t_max=100)
    assert "1 new" in sweep("raven_relay", "--dry-run", t_max=200)


def test_a_run_of_other_code_is_not_the_job(sweep, here):
    (code := here / "code_of_a_job.py").write_text("FREE = 1\n")
    train("results", "vdn", "games", imports=[str(code)])
    assert "1 done" in sweep("vdn", "--dry-run", imports=code)
    code.write_text("FREE = 0\n")
    assert "1 new" in sweep("vdn", "--dry-run", imports=code)


def test_a_run_under_other_rules_is_not_the_job(sweep):
    status = train("results", "vdn", "battle", t_max=1) / "run.json"
    assert "1 done" in sweep("vdn", "--dry-run", env="battle", t_max=1)
    status.write_text(json.dumps({"status": "COMPLETED", "meta": {"simulators": {"battle-rules": "0"}}}))
    assert "1 new" in sweep("vdn", "--dry-run", env="battle", t_max=1)
