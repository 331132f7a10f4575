"""Against data from StarCraft II, where RAVEN_TEST_BATTLE_DATA names the folder that docs/battles.md describes."""

import importlib
import os
from pathlib import Path

import pytest

from running import ROOT, SHARED

DATA = Path(os.environ.get("RAVEN_TEST_BATTLE_DATA", SHARED / "battle_data"))
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="The real game's data is absent: set RAVEN_TEST_BATTLE_DATA.")


@pytest.fixture
def real(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("real_battles")


def test_real_observations_masks_and_rewards_are_rebuilt_from_real_states(real):
    assert max(real.RealEpisodes(DATA).rebuilding_errors().values()) < 1e-5


def test_enemies_move_and_aim_as_the_real_ones_did(real):
    distances, explained = real.RealEpisodes(DATA).one_step_errors()
    assert distances.mean() < 0.03 and explained > 0.9


def test_a_team_escapes_about_as_often_as_on_the_game(real):
    ours, on_the_game = real.RealEpisodes(DATA).escapes(handover=15)
    assert on_the_game == 30 and 15 <= ours <= 45


@pytest.mark.parametrize(("name", "wins"), [("3m", 1), ("2s3z", 0.97), ("MMM2", 0.76), ("MMM2_second", 0.91)])
def test_policies_from_the_game_win_about_as_often(real, name, wins):
    assert real.play_real_policy(DATA, name, 200)["battle_won"].mean() == pytest.approx(wins, abs=0.15)
