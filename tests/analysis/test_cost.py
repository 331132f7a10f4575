import json

import pytest

from running import train

# The paper's absolute-cost table: thousands of parameters, and thousands of FLOPs per team step.
PAPERS = {
    ("navigation", "n1_c2"): {
        "raven_offline": (11.7, 23),
        "raven_online": (48.0, 190),
        "ndq": (32.7, 128),
        "cacom": (32.4, 160),
        "expocomm": (68.0, 268),
        "macc": (10.7, 42),
    },
    ("navigation", "n1_c6"): {
        "raven_offline": (35.2, 68),
        "raven_online": (48.3, 578),
        "ndq": (34.7, 409),
        "cacom": (34.5, 567),
        "expocomm": (68.2, 807),
        "macc": (10.7, 125),
    },
    ("navigation", "n2_l6"): {
        "raven_offline": (5.3, 16),
        "raven_online": (48.3, 677),
        "ndq": (35.2, 485),
        "cacom": (35.0, 688),
        "expocomm": (68.3, 943),
        "macc": (10.7, 146),
    },
    ("sc2", "3m"): {"raven_online": (50.1, 300), "cacom": (35.2, 290), "expocomm_one_peer": (269.4, 1610)},
    ("sc2", "MMM2"): {"raven_online": (61.6, 1240), "cacom": (48.8, 2100), "expocomm_one_peer": (290.2, 5770)},
    ("mpe", "spread"): {"raven_online": (48.5, 290), "cacom": (31.4, 210), "expocomm_one_peer": (267.4, 1590)},
}


@pytest.mark.parametrize(("env", "map_name"), PAPERS)
def test_costs_match_the_papers_table(raven, env, map_name):
    expected = PAPERS[env, map_name]
    said = raven(
        "cost",
        f"--config={','.join(expected)}",
        f"--env-config={env}",
        "--json",
        "with",
        f"env_args.map_name={map_name}",
    )
    for cost, (method, (parameters, flops)) in zip(json.loads(said), expected.items(), strict=True):
        assert round(cost["parameters"] / 1000, 1) == parameters
        # Our receiver projects each of the four symbols' keys besides, and our CACOM computes every pair of agents.
        tolerance = (
            {"rel": 0.11 if method == "raven_online" else 0.15}
            if method in ("raven_online", "cacom")
            else {"abs": 0.5 if flops < 1000 else 5}
        )
        assert cost["flops"] / 1000 == pytest.approx(flops, **tolerance), method


def test_a_runs_traffic_is_measured_on_its_trained_policy(raven, here):
    (cost,) = json.loads(raven("cost", train(here, map_name="n1_c3"), "--json"))
    assert (cost["bits_per_message"], cost["bits_per_step"], cost["bits_per_episode"]) == (2, 6, 150)
    assert "reads all observations with no delay" in raven("cost", "--config=qmix_att", "--env-config=mpe")
