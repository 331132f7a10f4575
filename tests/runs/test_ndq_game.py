"""NDQ's maps and limited sight in the adapter for the game."""

import json
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import raven_marl
from raven_marl.config import load_config
from raven_marl.envs import describe_task, make_env
from raven_marl.envs.adapters import ndq_maps
from raven_marl.envs.adapters.game_install import has_package
from running import ROOT


@pytest.mark.parametrize(
    ("asked", "sizes", "ranges"),
    [
        ({"map_name": "1o_10b_vs_1r"}, (84, 148), (9, 6)),
        ({"map_name": "bane_vs_hM"}, (31, 52), (2, 2)),
        ({"map_name": "bane_vs_hM", "sight_range": 9, "obs_all_health": True}, (35, 52), (9, 2)),
        ({"map_name": "MMM2", "sight_range": 2, "shoot_range": 3.5}, (176, 322), (2, 3.5)),
    ],
)
def test_the_game_has_the_maps_sizes_and_the_ranges_asked_for(game, asked, sizes, ranges):
    env_args = load_config("qmix", "sc2", {"env_args": asked})["env_args"]
    with closing(make_env("sc2", env_args)) as env:
        env.reset([np.random.default_rng(0)])
    assert (env.task.obs_shape, env.task.state_shape) == sizes and env.task == describe_task("sc2", env_args)
    (launch,) = (json.loads(path.read_text()) for path in game.glob("launch-*"))
    assert (launch["sight_range"], launch["shoot_range"]) == ranges


@pytest.mark.parametrize(("key", "value"), [("sight_range", 0), ("shoot_range", "far"), ("obs_own_pos", True)])
def test_a_setting_that_smac_cannot_honour_is_refused(game, key, value):
    with pytest.raises(raven_marl.ConfigError, match=key):
        make_env("sc2", {"map_name": "MMM2", key: value})


def units(*kinds):
    return [SimpleNamespace(unit_type=kind, health=1) for kind in kinds]


@pytest.mark.parametrize(
    ("name", "allies", "enemies", "bits"),
    [  # the game's numbers: 1970 is the maps' baneling, 1971 their overseer and 1972 their roach
        ("1o_2r_vs_4r", units(1971, 1972), units(49), [1, 0, 0]),
        ("1o_10b_vs_1r", units(1970, 1971), units(110), [1, 0, 0]),
        ("bane_vs_hM", units(1970), units(107, 54), [0, 0, 1]),
    ],
)
def test_the_type_bits_are_ndqs(name, allies, enemies, bits):
    game = SimpleNamespace(get_unit_by_id=allies.__getitem__, update_units=None)
    ndq_maps.add_rules(game, name)
    assert [game.get_unit_type_id(unit, unit in allies) for unit in allies + enemies] == bits


def test_banelings_win_when_the_hydralisk_dies_though_they_die_with_it():
    hydralisk, medivac = units(107, 54)
    game = SimpleNamespace(enemies={0: medivac, 1: hydralisk}, update_units=lambda: -1)
    ndq_maps.add_rules(game, "bane_vs_hM")
    assert game.update_units() == -1
    hydralisk.health = 0
    assert game.update_units() == 1


@pytest.mark.slow
@pytest.mark.skipif(not (has_package("smac") and has_package("smacv2")), reason="oxwhirl's packages are not installed.")
def test_the_real_packages_report_of_our_units_what_we_do():
    done = subprocess.run([sys.executable, ROOT / "benchmarks/smac_package.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
