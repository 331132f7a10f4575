"""What `raven evaluate` plays and where it files the result, and the names of folders."""

import json
import os

import pytest

import raven_marl
from raven_marl.components import memory
from raven_marl.components.episode_batch import EpisodeBatch
from raven_marl.files import folder_name
from raven_marl.stored.migrate import migrate_evaluation
from raven_marl.stored.migrate.folders import folder_names
from running import final, train

DUEL = """
limit: {}
ground: strip
allies: [{{unit: marine, count: 2, at: [9, 16]}}]
enemies: [{{unit: marine, count: 2, at: [23, 16]}}]
"""


def test_a_map_file_that_the_command_names_is_read_and_filed_apart(raven, here):
    (here / "duel.yaml").write_text(DUEL.format(20))
    run = train(here, "qmix", "battle", "duel.yaml", t_max=20)
    unchanged = json.loads(raven("evaluate", run, "--json", "with", "env_args.map_name=./duel.yaml"))
    (here / "duel.yaml").write_text(DUEL.format(5))
    changed = json.loads(raven("evaluate", run, "--json", "with", "env_args.map_name=duel.yaml"))
    plain = json.loads(raven("evaluate", run, "--json"))
    assert plain == unchanged and (plain["task"], plain["changes"]) == ("duel.yaml", {})
    assert plain["statistics"]["ep_length_mean"] > 5 == changed["statistics"]["ep_length_mean"]
    assert changed["task"] != "duel.yaml" and changed["changes"]["env_args.layout"]["limit"] == 5


def test_evaluations_that_differ_in_anything_never_share_a_file(raven, here):
    run = train(here, "qmix", "battle", "3m", t_max=20)
    rewards = [f"env_args.reward_{one}" for one in ("only_positive=False", "negative_scale=0.25", "win=100")]
    for last in ("env_args.reward_death_value=11", "env_args.reward_death_value=50", "threads=1", "threads=1"):
        raven("evaluate", run, "with", *rewards, last)
    assert len(list(run.glob("evaluations/*.json"))) == 3


def test_an_old_evaluation_tells_what_it_changed():
    old = {"format_version": 1, "task": "8m", "condition": "every step, 10% loss, edges=[[0, 1]], env_args.step_mul=4"}
    old["link"] = {"messages": True, "send_every": 1, "send_once": False, "message_loss": 0.1}
    changes = migrate_evaluation(old, {"env": "battle", "env_args": {"map_name": "3m"}})["changes"]
    assert changes == {"edges": [[0, 1]], "env_args.step_mul": 4, "env_args.map_name": "8m", "message_loss": 0.1}


@pytest.mark.parametrize("letter", ["名", "a"])
def test_long_names_fit_in_a_folder_and_stay_apart(letter):
    names = {folder_name(letter * length) for length in range(1, 300)}
    assert len(names) == 299 and max(len(os.fsencode(name)) for name in names) <= 100


def test_a_run_with_a_long_name_trains_and_saves_its_models(here):
    run = train(here, "qmix", name="名" * 90, t_max=20, use_tensorboard=True, save_model=True)
    assert (run / "policy.th").exists() and list(here.glob("tb_logs/*/*")) and list(here.glob("models/*/*/agent.th"))
    assert folder_names("名" * 90) == {run.parent.name} and "名" * 75 in folder_names("名" * 75)


def test_long_episodes_are_played_as_many_at_once_as_fit(here, monkeypatch):
    (here / "duel.yaml").write_text(DUEL.format(10_000))
    run = train(here, "qmix", "battle", "duel.yaml", t_max=1, final_nepisode=12)
    sizes, empty = [], EpisodeBatch.empty
    monkeypatch.setattr(memory, "free_memory", lambda: 2**25)
    monkeypatch.setattr(EpisodeBatch, "empty", lambda *shape: sizes.append(shape[2]) or empty(*shape))
    assert raven_marl.evaluate(run)["return_mean"] == pytest.approx(final(run))
    assert sum(sizes) == 12 and max(sizes) == 2
