"""The properties of QMIX, VDN, QPLEX, weighted QMIX and Soft-QMIX."""

from itertools import product
from math import log

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raven_marl.components.action_selectors import greedy, sample
from raven_marl.components.steps import Steps
from raven_marl.learners.baselines.soft_learner import error_weights
from raven_marl.learners.baselines.weighted_learner import central_weights, optimistic_weights
from raven_marl.learners.td import chosen
from raven_marl.modules.mixers import REGISTRY
from teams import make_args, make_learner, make_task, make_team, random_batch, reached_by, scramble

JOINT = torch.tensor(list(product(range(4), repeat=3)))
seeds = st.integers(0, 9999)


def mixer_case(alg, seed):
    """A mixer, one state, utilities [N, A], their legal mask, and the legal joint actions."""
    torch.manual_seed(seed)
    args, legal = make_args(alg, make_task()), torch.rand(3, 4).argsort() < torch.randint(1, 5, (3, 1))
    joint = JOINT[legal[torch.arange(3), JOINT].all(dim=1)]
    return (
        REGISTRY[args.mixer](args).double(),
        torch.randn(6).double().expand(len(joint), -1),
        torch.randn(3, 4).double(),
        legal,
        joint,
    )


@given(seeds, st.sampled_from(["qmix", "qmix_large", "vdn"]))
def test_the_agents_own_argmaxes_maximise_the_team_value(seed, alg):
    mixer, states, utilities, legal, joint = mixer_case(alg, seed)
    taken = utilities[torch.arange(3), joint].requires_grad_()
    values = mixer(taken, states)[:, 0]
    assert torch.equal(joint[values.argmax()], greedy(utilities, legal))
    slopes, others = (torch.autograd.grad(mixer(taken, s).sum(), taken)[0] for s in (states, states + 1))
    assert (slopes >= 0).all() and torch.equal(slopes, others) == (alg == "vdn")


@given(seeds)
def test_qplex_is_greedy_consistent_and_routes_its_gradients(seed):
    mixer, states, utilities, legal, joint = mixer_case("qplex", seed)
    taken, maxima = (
        utilities[torch.arange(3), joint].requires_grad_(),
        utilities.masked_fill(~legal, -9).amax(dim=1).requires_grad_(),
    )
    values, scale = mixer(taken, states, maxima, joint)[:, 0], mixer.scale(states).abs() + 1e-10
    assert torch.equal(joint[values.argmax()], greedy(utilities, legal))
    torch.testing.assert_close(values.max(), (scale * maxima + mixer.shift(states))[0].sum())
    slopes, of_maxima = torch.autograd.grad(values.sum(), [taken, maxima], retain_graph=True, allow_unused=True)
    torch.testing.assert_close(slopes, scale)
    assert of_maxima is None and reached_by(values.max(), mixer) == {"scale", "shift"}
    assert not torch.equal(*mixer.advantage_weights(states[:1].expand(2, -1), JOINT[:2]))


def test_the_two_weightings_differ_as_specified():
    values, targets, best = torch.tensor([[1.0, 2, 3], [3, 2, 1], [3, 2, 3], [3, 2, 3]]).T
    is_greedy = torch.tensor([[0, 0], [0, 0], [1, 1], [1, 0]]).bool()
    assert optimistic_weights(values, targets, 0.1).tolist() == pytest.approx([1, 0.1, 0.1, 0.1])
    assert central_weights(targets, best, is_greedy, 0.1).tolist() == pytest.approx([0.1, 1, 1, 0.1])


@pytest.mark.parametrize("alg", ["ow_qmix", "cw_qmix"])
def test_the_central_target_supplies_weighted_qmix_and_the_parts_learn_apart(alg):
    task = make_task()
    learner, steps = make_learner(alg, task), Steps.of(random_batch(task, [5, 4]))
    replayed = learner.replay(steps, 0)
    terms = learner.loss(replayed)[1]
    assert reached_by(terms["qmix_loss"], learner.networks) == {"agent", "mixer"}
    assert reached_by(terms["central_loss"], learner.networks) == {"central_agent", "central_mixer"}
    for network in (learner.networks["mixer"], learner.target["mixer"], learner.target["agent"]):
        scramble(network)
    assert torch.equal(learner.replay(steps, 0).targets, replayed.targets)
    scramble(learner.target["central_agent"])
    assert not torch.equal(learner.replay(steps, 0).targets, replayed.targets)


@given(seeds, st.integers(3, 4))
def test_soft_qmixs_maps_keep_each_agents_ranking(seed, n_actions):
    maps = make_team("soft_qmix", make_task(3, n_actions), seed=seed).maps.double()
    utilities, states = torch.randn(3, 3, n_actions).double(), torch.randn(3, 6).double()
    assert torch.equal(maps.logits(maps.g(utilities, states), states).argsort(), utilities.argsort())


def test_soft_qmix_samples_its_policy_and_tests_greedily():
    torch.manual_seed(0)
    logits, legal = (
        torch.tensor([0, log(3), 5 / 0.03]).expand(8000, -1),
        torch.tensor([True, True, False]).expand(8000, -1),
    )
    assert (sample(logits, legal).bincount(minlength=3) / 8000).tolist() == pytest.approx([0.25, 0.75, 0], abs=0.02)
    task = make_task()
    team, batch = make_team("soft_qmix", task), random_batch(task, [1] * 9)
    team.init_hidden(9)
    utilities = team.forward(batch, 0)
    team.init_hidden(9)
    assert torch.equal(
        team.select_actions(batch, 0, 0, test_mode=True), greedy(utilities, batch["avail_actions"][:, 0])
    )


@pytest.mark.parametrize("td_lambda", [0.0, 0.4, 1.0])
def test_the_next_steps_entropy_is_in_soft_qmixs_target(td_lambda):
    task = make_task(2, n_actions=3)
    learner, batch = make_learner("soft_qmix", task, td_lambda=td_lambda), random_batch(task, [2])
    batch["reward"][:], batch["avail_actions"][:] = 0, True
    for parameter in learner.networks.parameters():
        parameter.data.zero_()
    assert learner.replay(Steps.of(batch), 0).targets.tolist() == pytest.approx([0.06526, 0], abs=1e-5)


def test_soft_qmixs_two_terms_train_their_own_networks():
    task = make_task()
    learner = make_learner("soft_qmix", task)
    terms = learner.loss(learner.replay(Steps.of(random_batch(task, [5, 4])), 0))[1]
    assert reached_by(terms["loss_beta"], learner.networks, depth=2) == {"maps.f_networks"}
    assert reached_by(terms["loss_wtd"], learner.networks, depth=2) == {
        "agent.fc1",
        "agent.rnn",
        "agent.fc2",
        "maps.g_networks",
    }
    assert error_weights(torch.tensor([1.0, -1, 1, -1]), torch.tensor([-1.0, 1, 1, -1])).tolist() == [0.5, 0.5, 1, 1]


def test_without_double_q_the_target_networks_choose_too():
    task = make_task()
    learner, steps = make_learner("vdn", task, double_q=False), Steps.of(random_batch(task, [5]))
    scramble(learner.target)
    replayed = learner.replay(steps, 0)
    best = chosen(replayed.target.utilities, greedy(replayed.target.utilities, steps.avail_actions))
    torch.testing.assert_close(replayed.next_values, best.sum(dim=1))


def test_pymarl2s_agent_options_take_effect():
    agent = make_team("qmix", make_task(), use_layer_norm=True, use_orthogonal=True).agent
    torch.testing.assert_close(agent.fc2.weight @ agent.fc2.weight.T, 0.01**2 * torch.eye(4))
    hidden = torch.randn(2, 3, 64)
    torch.testing.assert_close(agent.head(None, hidden), agent.head(None, 5 * hidden))
