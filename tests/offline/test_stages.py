"""The offline stages against tables of all joint actions, which the code itself avoids."""

from itertools import combinations, product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raven_marl.components.clusters import cluster
from raven_marl.components.rows import RowReplay, Rows
from raven_marl.learners.alignment import centred
from raven_marl.offline import teachers
from raven_marl.offline.diagnostics import risk_terms
from raven_marl.offline.policies import receiver_loss
from raven_marl.offline.targets import (
    centred_targets,
    gap_sensitivity,
    joint_sensitivity,
    local_residual,
    sensitivity_metric,
    value_scale,
)
from raven_marl.offline.teacher_learner import TeacherLearner
from teams import make_args, make_task, random_batch, scramble, task_of, team_on

JOINT = torch.tensor(list(product(range(3), repeat=3)))
seeds = st.integers(0, 9999)


@pytest.fixture(params=["joint", "additive", "edge_shared"])
def case(request):
    task = make_task(3, n_actions=3, edges=((0, 1), (1, 2), (0, 2)))
    torch.manual_seed(0)
    args = make_args("raven_offline", task, teacher_hidden_dim=16)
    rows = Rows.of(random_batch(task, [6, 5], truncated=[1]))
    return (
        scramble(teachers.REGISTRY[request.param](args)).double(),
        rows._replace(obs=rows.obs.double(), next_obs=rows.next_obs.double(), reward=rows.reward.double()),
        args,
    )


def table(teacher, obs):
    """The team's value [D, 27] of every joint action."""
    values = teacher(obs)
    return torch.stack(
        [
            values.gather(2, teacher.choices_of(joint.expand(len(obs), -1))[..., None]).mean(dim=(1, 2))
            for joint in JOINT
        ],
        1,
    )


def jointly(per_action):
    return per_action[:, torch.arange(3), JOINT].prod(dim=-1)


def slopes(function, rows, receiver):
    """[O, ...] by central differences."""

    def moved(feature, by):
        obs = rows.next_obs.clone()
        obs[:, receiver, feature] += by
        return function(rows._replace(next_obs=obs))

    return torch.stack([(moved(feature, 1e-6) - moved(feature, -1e-6)) / 2e-6 for feature in range(5)]).detach()


@given(seeds)
def test_centring_measures_all_pairwise_gaps(seed):
    torch.manual_seed(seed)
    (u, v), legal = torch.randn(2, 6).double(), torch.rand(6).argsort() < seed % 6 + 1
    gaps = sum(((u[a] - u[b]) - (v[a] - v[b])) ** 2 for a, b in combinations(legal.nonzero()[:, 0], 2))
    assert centred(u - v, legal).square().sum() == pytest.approx(float(gaps / legal.sum()))


def test_targets_are_eq_3_over_the_legal_joint_actions(case):
    teacher, rows, _ = case
    values, legal = table(teacher, rows.next_obs).detach(), jointly(rows.next_avail_actions).bool()
    weights = legal / legal.sum(dim=1, keepdim=True) / len(legal)  # every row counts alike
    scale = float(((values - (weights * values).sum()) ** 2 * weights).sum().sqrt())
    assert value_scale(teacher, rows) == pytest.approx(scale, rel=1e-5)
    for receiver in range(3):
        targets = centred_targets(teacher, rows, receiver, scale)
        for row in range(rows.size):
            own = rows.next_avail_actions[row, receiver]
            profile = torch.stack(
                [values[row, legal[row] & (JOINT[:, receiver] == a)].mean() for a in own.nonzero()[:, 0]]
            )
            torch.testing.assert_close(targets[row, own], (profile - profile.mean()) / scale, atol=1e-5, rtol=1e-5)
            assert not targets[row, ~own].any()


def test_sensitivities_are_the_mean_squared_slopes(case):
    teacher, rows, _ = case
    squares = slopes(lambda some: centred_targets(teacher, some, 2, 0.5), rows, 2) ** 2
    np.testing.assert_allclose(
        gap_sensitivity(teacher, rows, 2, 0.5),
        (squares.sum(-1) / rows.next_avail_actions[:, 2].sum(-1)).mean(1),
        rtol=1e-4,
    )
    squares, legal = (
        slopes(lambda some: table(teacher, some.next_obs) / 0.5, rows, 0) ** 2,
        jointly(rows.next_avail_actions),
    )
    np.testing.assert_allclose(
        joint_sensitivity(teacher, rows, 0, 0.5), ((squares * legal).sum(-1) / legal.sum(-1)).mean(1), rtol=1e-4
    )
    np.testing.assert_allclose(sensitivity_metric(np.array([3.0, 1, 0, 0])), [3.05, 1.05, 0.05, 0.05])


def test_the_receivers_loss_is_eq_7_over_the_joint_table(case):
    teacher, rows, _ = case
    logits, legal = torch.randn(rows.size, 3, 3).double(), rows.next_avail_actions
    chances = jointly(logits.masked_fill(~legal, -torch.inf).softmax(dim=-1))
    expected = -(chances * centred(table(teacher, rows.next_obs), jointly(legal))).sum(dim=1).mean()
    torch.testing.assert_close(
        receiver_loss(teacher, logits, legal, centred(teacher(rows.next_obs), teacher.per_choice(legal))), expected
    )


def test_the_teachers_loss_is_double_dqn_over_the_joint_table(case):
    teacher, rows, args = case
    learner = TeacherLearner(teacher, args)
    scramble(learner.target, seed=5)
    best = table(teacher, rows.next_obs).masked_fill(jointly(rows.next_avail_actions) == 0, -torch.inf).argmax(dim=1)
    targets = rows.reward + 0.95 * ~rows.terminated * table(learner.target, rows.next_obs)[range(rows.size), best]
    taken = table(teacher, rows.obs)[range(rows.size), rows.actions @ torch.tensor([9, 3, 1])]
    torch.testing.assert_close(learner.loss(rows), torch.nn.functional.huber_loss(taken, targets))
    assert torch.equal(teacher.actions_of(teacher.choices_of(JOINT)), JOINT)


@pytest.mark.parametrize(
    ("kind", "map_name", "widths"),
    [
        ("joint", "n1_c2", (22, 25)),
        ("additive", "n1_c6", (66, 30)),
        ("single_listener", "n2_l1", (11, 5)),
        ("edge_shared", "n1_c6", (22, 5)),
        ("edge_shared", "n1_c40", (22, 5)),
    ],
)
def test_the_teachers_have_the_papers_shapes(kind, map_name, widths):
    first, middle, last = teachers.REGISTRY[kind](
        make_args("raven_offline", task_of("navigation", map_name))
    ).network.chain()
    assert (first.in_features, last.out_features) == widths and middle.weight.shape == (128, 128)


def test_an_edge_shared_head_sees_only_its_agent_and_its_senders():
    teacher = teachers.EdgeSharedTeacher(make_args("raven_offline", make_task(4, edges=((0, 1), (2, 1), (1, 3)))))
    seen = torch.autograd.functional.jacobian(lambda obs: teacher(obs[None])[0].sum(dim=1), torch.randn(4, 5)).any(
        dim=-1
    )
    assert seen.int().tolist() == [[1, 0, 0, 0], [1, 1, 1, 0], [0, 0, 1, 0], [0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("map_name", "count"), [("n1_c2", 11_730), ("n1_c6", 35_190), ("n2_l1", 5_257), ("n2_l6", 5_257)]
)
def test_the_deployed_parameters_are_the_papers(map_name, count):
    assert team_on("raven_offline", "navigation", map_name).deployed_parameters() == count


@given(seeds)
def test_the_risk_is_abstraction_plus_compression(seed):
    rng = np.random.default_rng(seed)
    types, conditions, legal = rng.integers(6, size=200), rng.integers(3, size=200), rng.random((200, 4)) < 0.7
    legal[:, 0] = True
    targets = legal * (rng.normal(size=(6, 3, 4))[types, conditions] + 0.3 * rng.normal(size=(200, 4)))
    terms, lossless = (risk_terms(targets, legal, types, conditions, symbols) for symbols in (types % 2, types))
    assert terms["total_risk"] == pytest.approx(terms["abstraction_error"] + terms["compression_error"])
    assert lossless["compression_error"] == 0 < terms["compression_error"]
    assert (
        lossless["abstraction_error"] == terms["abstraction_error"]
        and 0 <= lossless["teacher_regret"] < terms["teacher_regret"]
    )


def test_the_local_residual_drops_what_the_receivers_features_predict():
    rng = np.random.default_rng(0)
    features, hidden = rng.normal(size=(4000, 3)), rng.normal(size=(4000, 2))
    residual = local_residual(features @ rng.normal(size=(3, 2)) + 5 + hidden, np.ones((4000, 2), bool), features)
    assert np.abs(residual - hidden).mean() < 0.06


def test_clusters_follow_the_metric_and_survive_few_distinct_rows():
    features = np.random.default_rng(0).choice([-1.0, 1.0], (200, 2)) + np.linspace(0, 0.01, 200)[:, None]
    for axis, metric in enumerate(np.eye(2) + 0.05):
        assert abs(np.corrcoef(cluster(features, 2, 0, metric).assign(features), features[:, axis])[0, 1]) > 0.99
    colours = np.eye(3)[np.arange(30) % 3]
    assert (
        len(set(cluster(colours, 12, 0).assign(colours))) == 3 and not cluster(0 * colours, 12, 0).assign(colours).any()
    )


def test_rows_pair_an_observation_with_the_next_and_replay_keeps_the_latest():
    batch = random_batch(make_task(), [3, 2], truncated=[1])
    rows = Rows.of(batch)
    assert (
        torch.equal(rows.next_obs, torch.cat([batch["obs"][0, 1:4], batch["obs"][1, 1:3]]))
        and rows.arriving().size == 4
    )
    replay = RowReplay(rows, buffer_size=7, most_steps=99)
    for first in (0, 5):
        replay.insert(rows._replace(reward=torch.arange(first, first + 5.0)))
    assert set(replay.sample(500).reward.tolist()) == set(range(3, 10))
