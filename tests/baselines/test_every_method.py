"""What holds for all methods alike."""

import importlib.util

import pytest

import raven_marl
from raven_marl.config import load_config
from raven_marl.config.yaml_files import shipped_names
from running import ROOT, assert_same_run, final, read, train
from teams import team_on

METHODS = shipped_names("algs")
ON_NAVIGATION = ["raven_online", "raven_offline", "slim", "ndq", "cacom", "expocomm", "macc"]
ON_SMAC_AND_MPE = [
    "raven_online",
    "qmix",
    "qmix_large",
    "qmix_att",
    "vdn",
    "qplex",
    "ow_qmix",
    "cw_qmix",
    "soft_qmix",
    "rode",
    "roco",
    "teamcomm",
    "tgcnet",
    "cacom",
    "expocomm_one_peer",
]


@pytest.mark.parametrize("alg", shipped_names("algs"))
def test_a_seed_repeats_and_a_resumed_run_equals_an_unbroken_one(tmp_path, alg):
    """Of two runs with one seed, one stops half-way, after the roles have formed and the warm-ups have ended."""
    task = (
        ("navigation", "n2_l2") if alg in ON_NAVIGATION else ("mpe", "crypto") if alg in METHODS else ("battle", "3m")
    )
    config = load_config(alg, "mpe")
    constant = {"lr_finish_share": 1, "epsilon_anneal_share": None, "fade_share": 1e30}  # or they follow the budgets
    constant = {key: value for key, value in constant.items() if config.get(key, value) != value}
    unbroken, broken = (train(tmp_path / str(t_max), alg, *task, t_max=t_max, **constant) for t_max in (300, 150))
    assert_same_run(raven_marl.resume(broken, {"t_max": 300}), unbroken)
    assert final(unbroken, "updates") >= (6 if alg in METHODS else 3)


@pytest.mark.parametrize("alg", ON_NAVIGATION)
def test_it_runs_on_rings(tmp_path, alg):
    assert final(train(tmp_path, alg, map_name="n1_c4", t_max=150), "final_bits_per_episode") > 0


@pytest.mark.parametrize("alg", METHODS)
@pytest.mark.slow
def test_it_runs_on_episodes_of_unequal_length(tmp_path, alg):
    info = read(train(tmp_path, alg, ROOT / "examples/corridor.yaml", t_max=130), "info")
    assert info["updates"][-1] >= 5 and info["final_ep_length_mean"][0] >= 2


@pytest.mark.parametrize("alg", METHODS)
@pytest.mark.slow
def test_it_runs_where_agents_come_and_go(tmp_path, alg):
    info = read(train(tmp_path, alg, "traffic_junction", t_max=200), "info")
    assert info["updates"][-1] >= 4 and {"final_success_mean", "final_cars_through_mean"} <= set(info)


def battle(tmp_path, alg, env, map_name):
    early = {"role_action_spaces_update_start": 10} if alg in ("rode", "roco") else {}
    return read(train(tmp_path, alg, env, map_name, t_max=40, batch_size_run=1, **early), "info")


@pytest.mark.slow
@pytest.mark.parametrize("alg", [*ON_SMAC_AND_MPE, "raven_relay"])
def test_it_runs_on_the_smac_stand_in(tmp_path, game, alg):
    assert {"final_battle_won_mean", "loss"} <= set(battle(tmp_path, alg, "sc2", "MMM2"))


@pytest.mark.skipif(importlib.util.find_spec("jaxmarl") is None, reason="jaxmarl is not installed.")
@pytest.mark.parametrize("alg", ON_SMAC_AND_MPE)
def test_it_runs_on_smax(tmp_path, alg):
    assert {"final_battle_won_mean", "loss"} <= set(battle(tmp_path, alg, "smax", "3m"))


TASKS = {
    "n1_c2": "navigation",
    "n2_l1": "navigation",
    "n1_c6": "navigation",
    "n2_l6": "navigation",
    "3m": "sc2",
    "MMM2": "sc2",
    "spread": "mpe",
}
COUNTS = {
    "ndq": {"n1_c2": 32_651, "n2_l1": 32_651, "n1_c6": 34_711, "n2_l6": 35_226},
    "cacom": {
        "n1_c2": 32_375,
        "n2_l1": 32_375,
        "n1_c6": 34_455,
        "n2_l6": 34_975,
        "3m": 35_191,
        "MMM2": 48_808,
        "spread": 31_431,
    },
    "expocomm": {"n1_c2": 67_973, "n2_l1": 67_973, "n1_c6": 68_229, "n2_l6": 68_293},
    "expocomm_one_peer": {"3m": 269_449, "MMM2": 290_194, "spread": 267_397},
    "teamcomm": {"3m": 70_158, "MMM2": 81_111, "spread": 68_874},
    "tgcnet": {"3m": 80_201, "MMM2": 91_154, "spread": 78_917},
    "macc": {"n1_c2": 10_697, "n1_c6": 10_697, "n2_l6": 10_697},
    "slim": {"n1_c2": 188_553, "n2_l6": 188_553},
    "qmix": {"3m": 28_297, "MMM2": 39_250, "spread": 27_013},
}


@pytest.mark.parametrize("alg", COUNTS)
def test_the_deployed_parameters_are_the_specified_ones(alg):
    assert {name: team_on(alg, TASKS[name], name).deployed_parameters() for name in COUNTS[alg]} == COUNTS[alg]
