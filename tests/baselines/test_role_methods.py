"""The properties of RODE and ROCO."""

from math import log2

import numpy as np
import pytest
import torch

from raven_marl.components.clusters import cluster
from raven_marl.components.episode_batch import EpisodeBatch
from raven_marl.components.steps import Steps
from raven_marl.learners.baselines.roles import EffectPredictor, roles_from_clusters, window_targets
from teams import make_learner, make_task, make_team, random_batch, reached_by, scramble, step_through


def steps_with_roles(task, lengths, **options):
    batch = random_batch(task, lengths, **options)
    fields = {name: batch[name] for name in batch.arrays}
    return Steps.of(EpisodeBatch(fields | {"roles": batch["actions"] % 3}))


def groups_of(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in labels}


def test_action_codes_follow_the_actions_effects():
    torch.manual_seed(0)
    task = make_task(1, n_actions=9, edges=())
    batch, effects = random_batch(task, [6] * 40), 2 * torch.randn(3, 5)
    batch["obs"][:, 1:], batch["reward"][:] = (
        effects[batch["actions"][:, :-1, :, 0] // 3],
        batch["actions"][:, :, 0] // 3,
    )
    predictor, steps = EffectPredictor(1, 9, 5, 20, 32), Steps.of(batch)

    def found():
        codes = predictor.codes().detach().numpy()
        return groups_of(cluster(codes, 3, 0).assign(codes))

    untrained, optimiser = found(), torch.optim.Adam(predictor.parameters(), 0.005)
    for _ in range(120):
        optimiser.zero_grad()
        sum(predictor(steps).values()).backward()
        optimiser.step()
    assert found() == groups_of(np.arange(9) // 3) != untrained


def test_the_codes_never_change_after_the_switch_and_every_head_learns():
    task = make_task(n_actions=6)
    learner, steps = make_learner("rode", task, role_action_spaces_update_start=10), steps_with_roles(task, [6, 6])
    agent = learner.mac.agent
    learner.train(steps, 10, 0)
    assert (agent.codes == 1).all() and agent.switched_at == -1
    learner.train(steps, 11, 0)
    codes = agent.codes.clone()
    learner.train(steps, 99, 0)
    assert agent.switched_at == 11 and codes.std() > 0 and torch.equal(agent.codes, codes)
    assert torch.equal(learner.target["agent"].codes, codes) and torch.equal(learner.effects.codes(), codes)
    assert {*agent.parameters()} <= {*learner.optimisers["main"].param_groups[0]["params"]}


def test_clusters_become_roles_by_the_released_rule():
    assert roles_from_clusters(np.array([0, 0, 1, 1, 2, 2, 3, 3, 3]), True) == [[0, 2, 3], [0, 4, 5], list(range(9))]
    assert roles_from_clusters(np.array([0, 0, 1, 1, 2, 3, -1]), True) == [[0, 2, 3, 6]] * 3
    assert roles_from_clusters(np.array([0, 0, 1, 1, 1]), False) == [[0, 1], [0, 2, 3, 4]] * 2
    assert roles_from_clusters(np.full(5, -1), True) == []


def test_roles_bind_and_change_only_at_their_interval():
    task = make_task(n_actions=6, episode_limit=12)
    team, batch = make_team("rode", task), random_batch(task, [12] * 16)
    scramble(team.agent).adopt_roles(torch.randn(6, 20), [[0, 1], [2, 3], [4, 5]], t_env=1000)
    batch["avail_actions"][:] = True
    team.init_hidden(16)
    roles = []
    for t in range(12):
        assert torch.equal(team.select_actions(batch, t, 0, test_mode=True) // 2, team.roles)
        roles.append(team.roles)
    assert [t for t in range(1, 12) if not torch.equal(roles[t], roles[t - 1])] == [5, 10]
    team.select_actions(batch, 0, 36_000)
    assert team.action_selector.epsilon == team.role_selector.epsilon == pytest.approx(0.525)  # counted from the switch


@pytest.mark.parametrize(("truncated", "last"), [([], 2), ([0], 11.9)])
def test_a_roles_target_sums_its_window(truncated, last):
    steps = Steps.of(random_batch(make_task(episode_limit=9), [7], truncated=truncated))
    targets = window_targets(torch.ones(len(steps)), torch.full((len(steps),), 10.0), steps, 5, 0.99)
    assert targets[[0, 5]].tolist() == pytest.approx([14.9, last])


def test_in_roco_no_message_reaches_an_action():
    task = make_task()
    learner, batch = make_learner("roco", task), random_batch(task, [4] * 3)
    scramble(learner.networks)
    batch["avail_actions"][:] = True
    before = step_through(learner.mac, batch)
    batch["obs"][:, :, 0] += 1
    assert torch.equal(step_through(learner.mac, batch)[:, :, 1:], before[:, :, 1:])
    branch, states, latents = learner.networks["messages"], torch.randn(2, 3, 64), torch.randn(2, 3, 3, 8)
    moved = states + torch.eye(3)[0, :, None]
    assert not torch.equal(
        *(branch.informed_values(own, latents + own[:, :, None, :8])[:, 1] for own in (states, moved))
    )


@pytest.mark.parametrize(("alg", "shared"), [("rode", False), ("roco", True)])
def test_only_rocos_role_values_depend_on_the_action_trunk(alg, shared):
    task = make_task()
    learner = make_learner(alg, task)
    values = learner.replay(steps_with_roles(task, [4]), 0).live.extras["role_values"]
    assert ("rnn" in reached_by(values.sum(), learner.mac.agent)) == shared


def test_rocos_loss_terms():
    task = make_task()
    learner, steps = make_learner("roco", task), steps_with_roles(task, [6, 4], truncated=[1])
    loss, terms = learner.loss(learner.replay(steps, 0))
    size = sum(weight.square().sum() for weight in learner.networks["role_mixer"].parameters())
    torch.testing.assert_close(
        loss,
        terms["loss_td"] + 0.01 * terms["role_loss"] + 0.99 * (terms["mi_loss"] + terms["entropy_loss"]) + 0.001 * size,
    )
    assert reached_by(terms["mi_loss"], learner.networks, 2) == {
        "agent.fc1",
        "agent.rnn",
        "messages.teammates",
        "messages.posterior",
    }
    assert reached_by(terms["entropy_loss"], learner.networks, 2) == {"messages.query", "messages.key"}

    branch = learner.networks["messages"]
    for layer in (branch.teammates[-1], branch.posterior[-1], branch.query):
        layer.weight.data.zero_(), layer.bias.data.zero_()
    branch.teammates[-1].bias.data[:24], branch.posterior[-1].bias.data[8:] = 1, np.log(4)  # N(1, 1) against N(0, 4)
    assert [term.item() for term in branch(torch.randn(5, 3, 64))] == pytest.approx(
        [8 * (np.log(2) + 2 / 8 - 0.5), log2(3)]
    )


def test_roco_clusters_by_density_and_its_head_extends_rodes():
    learner = make_learner("roco", make_task(n_actions=10), n_role_clusters=7)
    codes = np.repeat(5 * np.eye(4, 20), [3, 3, 3, 1], axis=0) + 0.01 * np.random.default_rng(0).normal(size=(10, 20))
    assert learner.cluster_labels(codes).tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, -1]
    agent, states = learner.mac.agent, torch.randn(2, 3, 64)
    plain = super(type(agent), agent).action_values(states)
    assert not torch.equal(agent.action_values(states), plain)
    for attention in agent.attentions:
        attention.last.weight.data.zero_(), attention.last.bias.data.zero_()
    assert torch.equal(agent.action_values(states), plain)
