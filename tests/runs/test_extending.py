"""Nothing finished is overwritten when a run goes on."""

import shutil
import signal

import pytest

import raven_marl
from raven_marl.config.identity import fingerprint
from raven_marl.run.session import Session
from running import assert_same_run, final, read, train


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def extend_and_stop(raven, monkeypatch, run, stop_at):
    pause = Session.pause

    def pause_with_a_signal(session):
        if session.training.t_env >= stop_at:
            signal.raise_signal(signal.SIGINT)
        pause(session)

    with monkeypatch.context() as patch:
        patch.setattr(Session, "pause", pause_with_a_signal)
        raven("resume", run, "with", "t_max=1e8", status=130)


def test_a_finished_result_outlives_its_extension_however_that_ends(raven, here, monkeypatch):
    run = train(here, "qmix", t_max=100)
    raven("evaluate", run, "--episodes=3")
    before, score = contents(run), final(run)
    extend_and_stop(raven, monkeypatch, run, stop_at=300)
    assert raven_marl.evaluate(run)["return_mean"] == score
    raven("evaluate", run, "--episodes=5")
    assert [found.last("final_return_mean") for found in raven_marl.read_runs([here]) if found.finished] == [score]

    assert "Give t_max=300 or more" in raven("resume", run, "with", "t_max=299", status=2)
    raven("resume", run, "with", "t_max=400")
    assert_same_run(run, train(here / "unbroken", "qmix", t_max=400))
    kept = contents(run / "finished/100")
    assert all(kept[name] == before[name] for name in before if not name.startswith(("checkpoints", ".lock")))
    assert len(list(run.glob("finished/100/evaluations/*"))) == 2 and not (run / "evaluations").exists()
    assert raven_marl.evaluate(run / "finished/100")["return_mean"] == score


def test_an_extension_that_has_trained_nothing_can_be_called_off(raven, here, monkeypatch):
    run = train(here, "qmix", t_max=120)
    raven("evaluate", run)
    before = contents(run)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Session, "pause", lambda _: 1 / 0)
        raven_marl.resume(run, {"t_max": 1e8})
    raven("resume", run, "with", "t_max=120")
    assert contents(run) == before


@pytest.mark.parametrize("more", [[], ["with", "t_max=2000"]])
def test_a_policy_with_no_checkpoint_is_never_trained_over(raven, here, more):
    run = train(here, "qmix", t_max=50)
    (team := here / "team").mkdir()
    for name in ("config.json", "policy.th"):
        shutil.copy(run / name, team)
    before = contents(team)
    assert "has no checkpoint" in raven("resume", team, *more, status=2)
    assert contents(team) == before


def test_a_policy_whose_record_is_lost_is_kept_too(raven, here):
    run = train(here, "qmix", t_max=50)
    policy = (run / "policy.th").read_bytes()
    (run / "run.json").unlink()
    raven("resume", run, "with", "t_max=200")
    assert (run / "finished/unrecorded/policy.th").read_bytes() == policy != (run / "policy.th").read_bytes()


@pytest.mark.parametrize(
    ("settings", "change", "earlier"),
    [
        ({}, {}, None),
        ({"lr_finish_share": 0.1}, {}, {"t_max": [100]}),
        ({"epsilon_anneal_share": 0.5}, {}, {"t_max": [100]}),
        ({"buffer_size": 9}, {"buffer_size": 3}, {"buffer_size": [9]}),
    ],
)
def test_an_extended_run_is_the_same_experiment_only_if_it_learnt_the_same(here, settings, change, earlier):
    extended = raven_marl.resume(train(here, "qmix", t_max=100, **settings), {"t_max": 200} | change)
    unbroken = train(here, "qmix", t_max=200, **settings | change)
    assert read(extended, "config").get("earlier") == earlier
    assert (fingerprint(read(extended, "config")) == fingerprint(read(unbroken, "config"))) == (earlier is None)
