"""The tutorial's method, examples/tarmac.py."""

import pytest
import torch

import raven_marl
from running import ROOT, final
from teams import make_task, make_team, random_batch, step_through

TARMAC = ROOT / "examples/tarmac.yaml"


def test_it_has_the_size_of_the_released_network():
    team = make_team(TARMAC, make_task(n_agents=3, n_actions=5, obs_shape=10))
    assert (team.input_shape, team.deployed_parameters(), team.agent.bits_per_message) == (18, 33_283, 1344)


def test_what_an_agent_sees_reaches_only_its_receivers_one_step_later():
    task = make_task(edges=((0, 1), (2, 1)))
    team, batch = make_team(TARMAC, task), random_batch(task, [6])
    before = step_through(team, batch)
    batch.arrays["obs"][0, 2, 0] += 1
    changed = ~torch.isclose(step_through(team, batch), before).all(dim=-1)[0]
    assert changed[1:4].tolist() == [[False, False, False], [True, False, False], [True, True, False]]


@pytest.mark.slow
def test_it_learns_a_game_that_its_control_cannot(here):
    talking, silent = (raven_marl.train(TARMAC, "games", {"seed": 101, "messages": on}) for on in (True, False))
    assert final(talking) == 1 and final(silent) < 0.6 and silent.parent.name == "tarmac_no_comm"
