"""A record is fit for version control, and stands for its run."""

import json
import shutil

import pytest

from raven_marl import read_runs
from raven_marl.analysis.privacy import anonymous
from raven_marl.analysis.study import arrange
from running import ROOT, tiny, train
from sacred_runs import write_run


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("imports", ["/home/alice/toy.py", "C:\\Users\\alice\\toy.py"]),
        ("checkpoint_path", "alice/models/qmix"),
        ("replay_dir", "~alice/replays"),
        ("comment", "copied from /scratch/alice, then trained"),
        ("kwargs", {"maps": [{"/data/alice": "D:/alice/My Maps/a.txt"}]}),
        ("arguments", ["with", "env_args.map_name=../alice/duel.yaml", "x=alice/duel.yaml", "y=\\\\nas\\alice"]),
        ("tracking_uri", "mongodb://alice:secret@host/runs"),
        ("contact", "alice@example.org"),
        ("wandb", {"entity": "alice"}),
        ("user_name", "alice"),
        ("hostname", "alice-laptop"),
    ],
)
def test_paths_and_accounts_go_but_still_tell_settings_apart(key, value):
    hidden = anonymous({key: value})
    assert "alice" not in json.dumps(hidden) and anonymous(hidden) == hidden
    assert key == "imports" or hidden != anonymous(json.loads(json.dumps({key: value}).replace("alice", "bob")))


def test_other_text_stays():
    names = ["ALE/Pong-v5", "lbforaging:Foraging-8x8-2p-3f-v3", "mpe2.simple_spread_v4", "1/2", "a / b", "duel.yaml"]
    config = {"key": names, "team_reward": "sum", "checkpoint_path": "", "n_team": 2, "wandb_mode": "offline"}
    assert anonymous(config) == config


def test_a_record_holds_no_path_or_account_and_is_still_its_runs_job(raven, here):
    (here / "nothing_private.py").touch()
    train(here / "start", "vdn", "games", save_model=True)
    (models,) = here.glob("start/models/*")
    settings = {"imports": [str(here / "nothing_private.py")], "checkpoint_path": str(models), "wandb_team": "my-team"}
    run = train(here / "results", "vdn", "games", t_max=400, **settings)
    raven("evaluate", run, "with", f"imports={here / 'nothing_private.py'}")
    for source in ("results", "results", "records"):
        raven("report", source, "--records=records")
    (record,) = here.glob("records/*/*")
    assert here.name not in record.read_text() and "my-team" not in record.read_text()
    assert len(arrange(read_runs(["results", "records"])).cells) == 1
    shutil.rmtree("results")
    words = [f"{key}={value}" for key, value in tiny("vdn", t_max=400, **settings).items() if key != "seed"]
    sweep = ["sweep", "--config=vdn", "--env-config=games", "--seeds=1", "--records=records", "--dry-run", "with"]
    assert "1 done" in raven(*sweep, *words)
    assert "1 new" in raven(*sweep, *words, f"checkpoint_path={shutil.copytree(models, here / 'other')}")


def test_another_projects_record_is_cleaned_too(raven, here):
    write_run("r/1", env_args={"map_name": "/home/alice/maps/a.txt"}, wandb_entity="alice", log_dir="/home/alice")
    raven("report", "r", "--records=records")
    (record,) = here.glob("records/*/*")
    assert "alice" not in f"{record.relative_to(here)} {record.read_text()}"


def test_the_committed_records_hold_no_path_or_account():
    for path in ROOT.glob("records/**/*.json"):
        record = json.loads(path.read_text()) | {"curves": {}}
        assert anonymous(record) == record, path
