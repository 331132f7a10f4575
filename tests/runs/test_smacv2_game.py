"""The adapter for SMACv2 against a stand-in for its package, and our simulator where that package is absent."""

import json
import shutil
from contextlib import closing

import numpy as np
import pytest

import raven_marl
from raven_marl.config import load_config
from raven_marl.envs import describe_task, make_env
from raven_marl.envs.settling import NO_GAME, NOT_SMAC, moved, settle
from raven_marl.sweep.plan import plan
from running import read, train, words

SHORT = {"t_max": 30, "test_nepisode": 1, "final_nepisode": 2, "batch_size_run": 1}


def env_args(**changes):
    return load_config("qmix", "sc2v2", {f"env_args.{key}": value for key, value in changes.items()})["env_args"]


def test_the_package_gets_the_whole_scenario_and_the_task_has_the_sheets_sizes(game):
    asked = env_args(map_name="terran_10_vs_11", sight_range=4, obs_instead_of_state=False)
    with closing(make_env("sc2v2", asked)) as env:
        env.reset([np.random.default_rng(0)])
    assert (env.task.obs_shape, env.task.state_shape) == (170, 306) and env.task == describe_task("sc2v2", asked)
    (launch,) = (json.loads(path.read_text()) for path in game.glob("launch-*"))
    assert (launch["sight_range"], launch["shoot_range"], launch["use_unit_ranges"]) == (4, 6, True)
    teams = launch["capability_config"]
    assert (teams["n_units"], teams["n_enemies"], teams["team_gen"]["exception_unit_types"]) == (10, 11, ["medivac"])


def test_an_episodes_teams_and_starts_follow_from_its_seed_alone(game):
    with closing(make_env("sc2v2", env_args())) as env:
        for seed in (1, 2, 1):
            env.reset([np.random.default_rng(seed)])
        env.start_afresh()
        env.reset([np.random.default_rng(2)])
    first, second, *again = (json.loads(line) for line in (game / "draws").read_text().splitlines())
    assert again == [first, second]
    numbers = [number for episode in (first, second) for draws in episode for number in draws]
    assert len(set(numbers)) == len(numbers) == 16


@pytest.mark.parametrize(("blank", "variant", "seen"), [(False, "paper", [1, 0, 1]), (True, "current", [0, 0, 1])])
def test_a_forbidden_enemy_hides_the_others_only_if_that_is_asked_for(game, blank, variant, seen):
    with closing(make_env("sc2v2", env_args(map_name="zerg_3_vs_3", blank_enemies=blank))) as env:
        obs = env.reset([np.random.default_rng(0)]).obs
    assert obs[0, :, 4:28:8].tolist() == [seen] * 3 and env.versions["SMACv2-variant"] == variant


@pytest.mark.slow
def test_runs_record_their_variant_and_a_report_keeps_them_apart(raven, here, game):
    for seed, blank in ((1, False), (2, True)):
        run = train(here, "qmix", "sc2v2", "zerg_5_vs_5", **SHORT | {"seed": seed, "env_args.blank_enemies": blank})
    assert read(run, "config")["env"] == "sc2v2"
    assert "SMACv2-variant==current" in read(run, "run")["experiment"]["dependencies"]
    assert len({row["task"] for row in raven_marl.run_rows(here / "sacred")}) == 2
    assert raven_marl.evaluate(run.with_name("1"), {"env": "battle"})["ep_length_mean"] > 9


def test_without_the_package_our_simulator_stands_in_and_says_so(raven, here, no_game):
    said = raven(*words("qmix", "sc2v2", **SHORT), "env_args.map_name=terran_5_vs_5")
    run = here / "results/sacred/terran_5_vs_5/qmix/1"
    assert NO_GAME["sc2v2"] in said and NOT_SMAC in said and read(run, "config")["env"] == "battle"
    assert "SMACv2-variant==paper" in read(run, "run")["experiment"]["dependencies"]
    assert NOT_SMAC in raven("evaluate", run)
    job = [word for word in words("qmix", "sc2v2", **SHORT) if word != "seed=1"]
    assert "done " in raven("sweep", "--maps=terran_5_vs_5", "--seeds=1", "--dry-run", *job)
    assert "SMACv2 package, which is missing" in raven("evaluate", run, "with", "env=sc2v2", status=2)
    assert "terran_10_vs_11" in raven("cost", "--config=qmix", "--env-config=sc2_gen_terran", "with", *ELEVEN)


ELEVEN = ("env_args.capability_config.n_units=10", "env_args.capability_config.n_enemies=11")


def test_a_sweep_settles_its_simulator_once(no_game, request):
    sweep = {"methods": ["qmix"], "tasks": {"sc2v2": ["zerg_10_vs_11"]}, "seeds": [1]}
    (job,) = plan(sweep, {})
    assert job.config["env"] == "battle" and "env=battle" in job.words and NO_GAME["sc2v2"] in job.notices
    request.getfixturevalue("game")
    (job,) = plan(sweep, {})
    assert job.config == settle(job.config) and job.config["env"] == "sc2v2"
    assert "env_args.require_game=True" in job.words


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("env_args.require_game=True", "install_sc2.sh"),
        ("env_args.blank_enemies=True", "needs StarCraft II itself"),
        ("env_args.map_name=MMM2", "--env-config=sc2"),
        ("env_args.conic_fov=True", "not implemented"),
        ("env_args.capability_config.team_gen.weights=[1,1,1]", "add up to 1"),
    ],
)
def test_what_cannot_be_played_is_refused_with_its_cause(raven, here, no_game, setting, said):
    assert said in raven("--config=qmix", "--env-config=sc2v2", "with", setting, status=2)
    assert not (here / "results").exists()


def test_a_package_without_its_map_or_its_game_is_refused_and_not_replaced(raven, game):
    (game / "Maps/SMAC_Maps/32x32_flat.SC2Map").unlink()
    assert "has no 32x32_flat.SC2Map" in raven("--config=qmix", "--env-config=sc2v2", status=2)
    shutil.rmtree(game / "Versions")
    assert "StarCraft II is not in" in raven("--config=qmix", "--env-config=sc2v2", status=2)


def test_a_scenario_is_played_by_smacv2_however_the_game_is_asked_for(game):
    asked = {"env_args.map_name": "zerg_5_vs_5", "seed": 1}
    assert settle(load_config("qmix", "sc2", asked)) == settle(load_config("qmix", "sc2v2", asked))
    assert moved(settle(load_config("qmix", "battle", asked)), {"env": "sc2"})["env"] == "sc2v2"


def test_a_policy_moved_to_another_scenario_keeps_only_what_belongs_to_its_race():
    weights = {"env_args.map_name": "zerg_5_vs_5", "env_args.capability_config.team_gen.weights": [0.5, 0.5, 0]}
    trained = settle(load_config("qmix", "battle", weights))
    larger, terran = (moved(trained, {"env_args.map_name": name}) for name in ("zerg_10_vs_11", "terran_5_vs_5"))
    assert larger["env_args"]["map_name"] == "zerg_10_vs_11"
    assert larger["env_args"]["capability_config"]["team_gen"]["weights"] == [0.5, 0.5, 0]
    assert terran["env_args"]["capability_config"]["team_gen"]["weights"] == [0.45, 0.45, 0.1]


@pytest.mark.slow
def test_the_doctor_names_the_maps_that_are_missing(raven, game):
    (game / "Maps/SMAC_Maps/32x32_flat.SC2Map").unlink()
    lines = raven("doctor", status=1).splitlines()
    assert "ok      SMACv2        oxwhirl's package" in lines
    assert any(line.startswith("BROKEN") and "32x32_flat.SC2Map" in line for line in lines)
    assert any(line.startswith("absent") and "5z_vs_1ul.SC2Map" in line and "bane_vs_hM" not in line for line in lines)


@pytest.mark.parametrize(
    ("text", "name", "ranges", "limit"),
    [
        ("env: sc2wrapped\nenv_args: {map_name: 10gen_zerg, use_unit_ranges: True}", "zerg_5_vs_5", True, 200),
        ("env: sc2v2\nenv_args: {map_name: terran_10_vs_11, time_limit: 150}", "terran_10_vs_11", True, 200),
        (
            "env: sc2_v2\nenv_args:\n  map_name: 10gen_protoss\n  obs_starcraft: True\n"
            "  capability_config: {n_units: 10, start_positions: {n_enemies: 10}}",
            "protoss_10_vs_10",
            False,
            400,
        ),
    ],
    ids=["smacv2", "epymarl", "pymarl3"],
)
def test_other_projects_files_mean_what_they_mean_there(here, no_game, text, name, ranges, limit):
    (here / "theirs.yaml").write_text(text)
    played = settle(load_config("qmix", "theirs.yaml"))["env_args"]
    assert (played["map_name"], played["use_unit_ranges"], played["episode_limit"]) == (name, ranges, limit)


def test_a_scenarios_name_wins_over_an_earlier_files_sizes(here, no_game):
    (here / "five.yaml").write_text("extends: sc2v2\nenv_args: {capability_config: {n_units: 5, n_enemies: 5}}")
    played = settle(load_config("qmix", "five.yaml", {"env_args.map_name": "zerg_10_vs_11"}))["env_args"]
    assert (played["map_name"], played["capability_config"]["n_enemies"]) == ("zerg_10_vs_11", 11)
