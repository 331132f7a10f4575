"""The trained teams in policies/."""

import pytest

import raven_marl
from raven_marl.stored.folder import read_json
from running import ROOT

POLICIES = ROOT / "policies"


@pytest.mark.parametrize("map_name", ["MMM2", "3m", "1o_10b_vs_1r"])
def test_it_is_a_recorded_run_and_still_wins(map_name):
    config = read_json(POLICIES / map_name / "config.json")
    (record,) = ROOT.glob(f"records/{map_name}/{config['name']}.seed{config['seed']}.*")
    assert read_json(record)["config"].items() <= config.items()
    assert raven_marl.evaluate(POLICIES / map_name, episodes=40)["battle_won_mean"] >= 0.9


def test_the_banelings_need_their_overseers_messages():
    played = raven_marl.evaluate(POLICIES / "1o_10b_vs_1r", episodes=60, shuffle_messages=10)
    assert played["battle_won_mean"] < 0.7


@pytest.mark.slow
def test_it_plays_through_smacs_interface(game):
    assert raven_marl.evaluate(POLICIES / "MMM2", {"env": "sc2"}, episodes=1)["ep_length_mean"] > 1


def test_a_misfit_on_the_same_map_names_what_changed():
    with pytest.raises(raven_marl.ConfigError, match=r"does not fit 3m with env_args\.obs_all_health=False: "):
        raven_marl.evaluate(POLICIES / "3m", {"env_args.obs_all_health": False})


def test_together_they_take_under_a_megabyte():
    assert 0 < sum(path.stat().st_size for path in POLICIES.glob("*/*") if path.is_file()) < 1e6
