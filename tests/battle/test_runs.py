"""Training on battles: standing in for the game, moving between the two, and watching."""

import json
import shutil

import pytest
from PIL import Image

import raven_marl
from raven_marl.config.yaml_files import shipped_names
from raven_marl.envs.settling import NO_GAME, NOT_SMAC
from raven_marl.sweep.plan import plan, read_sweep
from running import assert_same_run, final, read, train, words

MMM2 = {"env_args.map_name": "MMM2", "t_max": 45, "test_nepisode": 1, "final_nepisode": 2}


def test_with_no_trace_of_the_game_sc2_trains_on_battle_and_says_so(raven, here, no_game):
    said = raven(*words("raven_online", "sc2", **MMM2))
    run = here / "results/sacred/MMM2/raven_online/1"
    assert said.count(NO_GAME["sc2"]) == said.count(NOT_SMAC) == 1
    assert said.rindex(NOT_SMAC) > said.index("final_battle_won")
    assert read(run, "config")["env"] == "battle" and final(run, "deployed_parameters") == 61_608
    assert {"test_battle_won_mean", "dead_allies_mean", "dead_enemies_mean"} <= set(read(run, "info"))
    assert "MMM2 (battle)" in raven("report", "results", "--no-figures", "--published")


@pytest.mark.parametrize("trace", ["SC2PATH", "folder", "require_game"])
def test_a_trace_of_the_game_or_a_demand_for_it_forbids_the_stand_in(raven, here, no_game, monkeypatch, trace):
    if trace == "SC2PATH":
        monkeypatch.setenv("SC2PATH", "nowhere")
    elif trace == "folder":
        (here / "StarCraftII").mkdir()
    said = raven(*words("qmix", "sc2", **{"env_args.require_game": trace == "require_game"}), status=2)
    assert "install_sc2.sh" in said and not (here / "results").exists()


def test_a_resumed_run_keeps_its_simulator_and_equals_an_unbroken_one(here, no_game, request):
    unbroken, halted = train(here, env="battle", t_max=600), train(here, env="sc2")
    game = request.getfixturevalue("game")
    assert_same_run(raven_marl.resume(halted, {"t_max": 600}), unbroken)
    assert not list(game.glob("launch-*"))


def test_a_run_on_the_game_is_not_resumed_without_it(here, game, monkeypatch):
    run = train(here, "qmix", "sc2", **MMM2)
    shutil.rmtree(game)
    monkeypatch.delenv("SC2PATH")
    with pytest.raises(raven_marl.ConfigError, match=r"install_sc2\.sh"):
        raven_marl.resume(run, {"t_max": 90})


@pytest.mark.parametrize(("trained", "tested"), [("battle", "sc2"), ("sc2", "battle")])
def test_a_policy_moves_between_the_simulator_and_the_game(raven, here, game, trained, tested):
    run = train(here, env=trained, **MMM2)
    launched = len(list(game.glob("launch-*")))
    assert (NOT_SMAC in raven("evaluate", run, "with", f"env={tested}")) == (tested == "battle")
    assert (len(list(game.glob("launch-*"))) > launched) == (tested == "sc2")
    assert json.loads(next(run.glob("evaluations/*")).read_text())["env"] == tested


def test_a_sweep_settles_its_simulator_once_and_the_shipped_one_needs_the_game(no_game):
    (job,) = plan({"methods": ["qmix"], "tasks": {"sc2": ["3m"]}, "seeds": [1]}, {})
    assert job.config["env"] == "battle" and "env=battle" in job.words and NO_GAME["sc2"] in job.notices
    assert {job.config["env"] for job in plan(read_sweep("smac")[0], {})} == {"sc2"}


@pytest.mark.parametrize("alg", ["raven_online", "qmix"])
def test_any_methods_battle_can_be_watched(raven, here, alg):
    run = train(here, alg, "battle", "2s3z", save_model=True)
    said = raven("inspect", run, "--episodes=4")
    assert "heuristic" in said and "random" in said and ("Symbols from" in said) == (alg == "raven_online")
    replay = train(here, alg, "battle", "2s3z", checkpoint_path=str(next(here.glob("models/*"))), save_replay=True)
    for film in (run / "inspect/episode.gif", next(replay.glob("replay_*.gif"))):
        with Image.open(film) as frames:
            assert frames.n_frames > 10


@pytest.mark.parametrize("map_name", ["3m", "bane_vs_hM", "zerg_5_vs_5"])
def test_a_report_names_only_the_settings_that_were_changed(here, map_name):
    train(here, "raven_online", "battle", map_name, t_max=1)
    train(here, "qmix", "battle", map_name, t_max=1, **{"env_args.sight_range": 3})
    tasks = {row["task"] for row in raven_marl.run_rows(here)}
    assert tasks == {f"{map_name} (battle)", f"{map_name} (battle) [sight_range=3]"}


@pytest.mark.parametrize(
    ("alg", "map_name", "options"),
    [("raven_relay", "terran_6_vs_5", {"env_args.prob_obs_enemy": 0.5}), ("raven_online", "1o_2r_vs_4r", {})],
)
def test_a_run_on_a_drawn_battle_resumes_to_the_bit(here, alg, map_name, options):
    options |= {"lr_finish_share": 1, "epsilon_anneal_share": None}  # or they follow the budgets
    if alg == "raven_relay":
        options["fade_share"] = 1e30
    unbroken, broken = (train(here / str(n), alg, "battle", map_name, t_max=n, **options) for n in (300, 150))
    assert_same_run(raven_marl.resume(broken, {"t_max": 300}), unbroken)


@pytest.mark.slow
@pytest.mark.parametrize("map_name", ["1o_2r_vs_4r", "terran_3_vs_2"])
@pytest.mark.parametrize("alg", [alg for alg in shipped_names("algs") if "no_comm" not in alg])
def test_every_method_trains_on_the_talking_battles(here, alg, map_name):
    assert final(train(here, alg, "battle", map_name, t_max=250), "updates") > 0
