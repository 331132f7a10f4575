"""Keeping the target agent's utilities saves work and changes no bit."""

import pytest
import torch

from raven_marl import learners
from raven_marl.components.replay import ReplayBuffer
from raven_marl.learners.raven_learner import RavenLearner
from teams import make_args, make_learner, make_task, random_batch

TASK = make_task(n_agents=5, episode_limit=14)
SETTINGS = {"buffer_size": 12, "batch_size": 8}


def trained(alg, keeps, without_autograd=False, **settings):
    """The weights, and the rows that the target agent has computed, after updates on a replay that turns over."""
    interval = {} if "target_updates" in settings else {"target_update_interval": 5}
    learner, rows = make_learner(alg, TASK, **SETTINGS | interval | settings), []
    replay = ReplayBuffer(random_batch(TASK, [1]), make_args(alg, TASK, **SETTINGS))
    replay.insert_episode_batch(random_batch(TASK, range(3, 15), truncated=[4, 7]))
    learner.target.agent.fc2.register_forward_hook(lambda _, given, __: rows.append(len(given[0])))
    if not without_autograd:
        learner.tuned_networks = lambda steps: None
    for update in range(16):
        replay.insert_episode_batch(random_batch(TASK, [14 - update % 5], seed=update + 1))
        steps = replay.sample(8)
        steps.notes = steps.notes if keeps else ()
        learner.train(steps, 0, update)
    return list(learner.networks.parameters()), sum(rows)


@pytest.mark.parametrize("alg", ["qmix", "raven_online"])
def test_the_weights_are_the_same_to_the_bit_for_less_work(alg):
    (kept, few), (computed, many) = (trained(alg, keeps) for keeps in (True, False))
    assert all(map(torch.equal, kept, computed))
    assert all(map(torch.equal, kept, trained(alg, True, without_autograd=True)[0]))
    assert few < 0.9 * many


@pytest.mark.parametrize(
    "settings", [{"standardise_inputs": True}, {"target_updates": 0.1}, {"use_kernels": False}, {"learner": "own"}]
)
def test_nothing_is_kept_where_that_could_change_a_result(settings, monkeypatch):
    monkeypatch.setitem(
        learners.REGISTRY, "own", type("Own", (RavenLearner,), {"loss": lambda *given: RavenLearner.loss(*given)})
    )
    assert trained("raven_online", True, **settings)[1] == trained("raven_online", False, **settings)[1]
