"""The SMAC adapter against a stand-in, which needs no game."""

import json
import shutil
import sys
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
import psutil
import pytest

import raven_marl
from raven_marl.config import load_config
from raven_marl.envs import describe_task, make_env
from raven_marl.envs.adapters.game_install import packages_folder
from raven_marl.envs.workers.pool import Patience
from raven_marl.runners.rollout import play
from running import ROOT, child, final, read, train, wait_until, words
from teams import make_team

MMM2 = {"env_args.map_name": "MMM2", "t_max": 45, "test_nepisode": 1, "final_nepisode": 3}


def launches(game):
    return {int(path.stem.partition("-")[2]): json.loads(path.read_text()) for path in game.glob("launch-*.json")}


def games_left(game):
    def lives(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(lives, launches(game)))


@pytest.mark.slow
def test_raven_trains_on_mmm2_and_saves_a_replay(raven, here, game):
    run = train(here, env="sc2", save_model=True, silence_dead=True, **MMM2 | {"env_args.difficulty": 5})
    assert final(run, "deployed_parameters") == 61_608 and 0 <= final(run, "final_battle_won_mean") <= 1
    assert {"test_battle_won_mean", "dead_allies_mean", "loss"} <= set(read(run, "info"))
    first, second = (launches(game)[pid] for pid in sorted(launches(game))[:2])
    assert first["seed"] != second["seed"] and first["difficulty"] == "5"
    assert set(first) == set(read(run, "config")["env_args"]) - {
        "map_name",
        "max_restarts",
        "timeout",
        "require_game",
        "map_params",
    }
    assert "it starts anew, between two episodes" in raven("resume", run, "with", "t_max=70")
    train(here, env="sc2", checkpoint_path=str(next(here.glob("models/*"))), save_replay=True, **MMM2)
    assert list(game.glob("Replays/MMM2_*.SC2Replay")) and not games_left(game)


@pytest.mark.parametrize("env", ["sc2", "sc2v2"])
def test_the_game_gives_its_agents_positions(game, env):
    env_args = load_config("qmix", env, {"env_args.map_name": "MMM2" if env == "sc2" else "zerg_5_vs_5"})["env_args"]
    with closing(make_env(env, env_args)) as playing:
        playing.reset([np.random.default_rng(0)])
        assert playing.has_positions and playing.agent_positions()[0, :3].tolist() == [[0, 0], [3, 0], [6, 0]]


def test_the_stand_in_has_the_shapes_of_the_real_map(game):
    env_args = load_config("qmix", "sc2", MMM2)["env_args"]
    assert make_env("sc2", env_args).task == describe_task("sc2", env_args)


@pytest.mark.parametrize("fault", ["relaunch", "exit", pytest.param("hang", marks=pytest.mark.slow)])
def test_a_game_that_dies_costs_only_its_episode(game, fault):
    env = make_env("sc2", load_config("qmix", "sc2", MMM2)["env_args"])
    team, rngs = make_team("raven_no_comm", env.task), [np.random.default_rng(seed) for seed in range(2)]
    try:
        assert play(env, team, rngs).whole.all()
        (game / f"fault-{fault}").touch()
        if fault == "hang":
            env.patience = Patience(timeout=8.0)
        broken = play(env, team, rngs)
        assert sorted(broken.whole) == [False, True] and broken.outcomes["ep_length"].min() >= 6
        env.patience = Patience()
        assert play(env, team, rngs).batch.batch_size == 2
    finally:
        env.close()
    assert len(launches(game)) == 3 and env.mishaps() == {"restarts": 1, "dropped_episodes": 1}
    assert not any(Path(note.read_text()).exists() for note in game.glob("scratch-*"))
    wait_until(lambda: not games_left(game), 10)


def test_a_relaunch_within_a_reset_is_counted_and_costs_nothing(here, game):
    (game / "dies-in-reset").touch()
    run = train(
        here, env="sc2", batch_size_run=1, **MMM2 | {"env_args.max_restarts": 0, "env_args.game_version": "4.10"}
    )
    assert (final(run, "restarts"), final(run, "dropped_episodes")) == (1, 0)
    assert "StarCraftII==75689" in read(run, "run")["experiment"]["dependencies"]
    assert raven_marl.evaluate(run)["return_mean"] == final(run)  # the game is launched anew for the final episodes


def test_each_worker_saves_a_replay_and_a_failure_is_not_hidden(game):
    (game / "Replays").mkdir(), (game / "Replays/taken").touch()
    for folder in ("free", "taken"):
        with closing(make_env("sc2", {"map_name": "MMM2", "replay_dir": folder})) as env:
            env.reset(np.random.default_rng(0).spawn(2))
            with pytest.raises(raven_marl.RunError, match="could not save") if folder == "taken" else nullcontext():
                env.save_replay()
    assert len(list(game.glob("Replays/free/*.SC2Replay"))) == 2


def test_smac_beside_the_game_stays_out_of_this_process_and_takes_a_users_map(game, monkeypatch):
    shutil.copytree(ROOT / "tests/stand_ins/smac", packages_folder() / "smac")
    monkeypatch.delenv("PYTHONPATH"), sys.path.remove(str(ROOT / "tests/stand_ins"))
    (game / "Maps/SMAC_Maps/bane_vs_hM.SC2Map").touch()
    params = {"n_agents": 3, "n_enemies": 2, "limit": 30, "a_race": "Z", "b_race": "T", "unit_type_bits": 2}
    env = make_env("sc2", {"map_name": "bane_vs_hM", "map_params": params | {"map_type": "hM"}})
    assert env.task.episode_limit == 30 and "smac" not in sys.modules


@pytest.mark.parametrize(
    ("env_args", "said"),
    [
        ({"game_version": "4.6.2"}, "is build 69232"),
        ({"game_version": "4.1"}, "not a version"),
        ({"replay_prefix": "a/b"}, "replay_prefix"),
    ],
)
def test_what_the_game_would_stumble_over_is_refused_first(game, env_args, said):
    (game / "Versions/Base69232").mkdir()  # with no program in it
    with pytest.raises(raven_marl.ConfigError, match=said):
        make_env("sc2", {"map_name": "MMM2"} | env_args)


def test_a_game_that_keeps_dying_fails_the_run(here, game):
    (game / "always-fail").touch()
    with pytest.raises(raven_marl.RunError, match="failed 2 times in a row"):
        train(here, env="sc2", batch_size_run=1, **MMM2 | {"env_args.max_restarts": 1})
    assert read(here / "sacred/MMM2/raven_online/1", "run")["status"] == "FAILED"
    wait_until(lambda: not games_left(game), 10)


@pytest.mark.slow
def test_killing_the_run_outright_leaves_no_game(here, game):
    (game / "fault-hang").touch()
    process = child(*words("raven_no_comm", "sc2", batch_size_run=1, **MMM2))
    wait_until(lambda: not (game / "fault-hang").exists())
    assert games_left(game)
    process.kill()
    wait_until(lambda: not games_left(game), 20)


def test_what_is_missing_is_named_with_a_task_that_runs_now(raven, here, game, monkeypatch):
    def refusal(map_name="MMM2"):
        said = raven("--config=raven_online", "--env-config=sc2", "with", f"env_args.map_name={map_name}", status=2)
        assert not (here / "results").exists()
        return said

    assert "Did you mean MMM2?" in refusal("MMM22")
    assert "has no 3m.SC2Map" in refusal("3m")
    shutil.rmtree(game / "Versions")
    assert "StarCraft II is not in" in refusal() and "install_sc2.sh" in refusal() and "env=battle" in refusal()
    (here / "other/smac").mkdir(parents=True)
    (here / "other/smac/__init__.py").touch()
    monkeypatch.syspath_prepend(here / "other")
    assert "SMAC3" in refusal() and "pip uninstall smac" in refusal()
