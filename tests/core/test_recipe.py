"""The training options of the `_plus` recipe. None of them may change what is deployed."""

import pytest
import torch

from raven_marl.components.running_moments import RunningMoments
from raven_marl.components.steps import Steps
from raven_marl.errors import ConfigError, RunError
from raven_marl.learners.code_losses import SAFE_LEAD, balance_loss, margin_loss
from teams import make_learner, make_task, make_team, random_batch, reached_by, scramble, step_through


def test_running_moments_are_those_of_all_values_so_far():
    values, moments = 3 + 2 * torch.randn(50, 4), RunningMoments(4)
    for part in values.split([1, 30, 19]):
        moments.update(part)
    torch.testing.assert_close(moments.standardise(values), (values - values.mean(0)) / values.std(0, correction=0))


def test_the_mixers_clock_is_a_thermometer_code():
    task = make_task()
    steps = Steps.of(random_batch(task, [3]))
    clock = make_learner("raven_online_plus", task).mixer_states(steps)[:, task.state_shape :]
    assert clock.tolist() == [[0] * 6, [1] + [0] * 5, [1, 1] + [0] * 4]


def test_the_recipe_deploys_the_papers_weights_and_no_others():
    task = make_task()
    trained = make_learner("raven_online_plus", task, standardise_inputs=True)
    trained.train(batch := random_batch(task, [6, 4]), 0, 0)
    (plain := make_team("raven_online", task)).agent.load_state_dict(trained.mac.agent.state_dict())
    assert torch.equal(step_through(plain, batch), step_through(trained.mac, batch))


def in_other_units(batch, scale, shift):
    for name in ("obs", "state"):
        batch.arrays[name][:] = scale * batch.arrays[name] + shift
    return batch


@pytest.mark.parametrize("alg", ["raven_online", "raven_no_comm", "raven_relay"])
@pytest.mark.parametrize("standardise", [True, False])
def test_with_standardised_inputs_the_units_of_the_features_do_not_matter(alg, standardise):
    task, utilities = make_task(), []
    for units in ((1, 0), (8, -5)):
        torch.manual_seed(0)
        learner = make_learner(alg, task, standardise_inputs=standardise, optimizer="rmsprop", target_update_interval=2)
        for seed in range(4):
            learner.train(batch := in_other_units(random_batch(task, [6, 5, 3], seed=seed), *units), 0, seed)
        utilities.append(step_through(learner.mac, batch)[0])  # acting reads raw observations
    assert torch.allclose(*utilities, atol=1e-3) == standardise


def test_a_rare_feature_is_scaled_up_tenfold_at_most():
    task = make_task()
    learner, steps = (
        make_learner("raven_no_comm", task, standardise_inputs=True),
        Steps.of(random_batch(task, [6] * 99)),
    )
    steps.obs.zero_()[0, 0, 0] = 1
    with learner.networks["standardiser"].applied(steps, [learner.mac.agent.fc1]) as standardised:
        assert standardised.obs.max() == pytest.approx(10, abs=0.01) and steps.obs.max() == 1


def test_a_failed_update_leaves_the_agent_reading_raw_observations():
    task = make_task()
    learner, batch = make_learner("raven_no_comm", task, standardise_inputs=True), random_batch(task, [6])
    scramble(learner.mac.agent)
    learner.train(in_other_units(batch, 3, 2), 0, 0)
    before = step_through(learner.mac, batch)
    batch.arrays["reward"][0, 0] = float("inf")
    with pytest.raises(RunError, match="not finite"):
        learner.train(batch, 0, 0)
    torch.testing.assert_close(step_through(learner.mac, batch), before, atol=1e-4, rtol=0)


@pytest.mark.parametrize("alg", ["cacom", "soft_qmix"])
def test_standardising_refuses_a_team_that_could_not_absorb_it(alg):
    with pytest.raises(ConfigError, match="standardise_inputs needs"):
        make_learner(alg, make_task(), standardise_inputs=True)


def test_every_rate_falls_in_a_line_to_its_share_at_the_budget():
    task = make_task()
    learner = make_learner("raven_online", task, lr=0.01, comm_lr=0.002, lr_finish_share=0.2, t_max=1000)
    for t_env, share in ((0, 1), (500, 0.6), (1000, 0.2), (1100, 0.2)):
        learner.train(random_batch(task, [3]), t_env, 0)
        rates = [group["lr"] for group in learner.optimisers["main"].param_groups]
        assert rates == pytest.approx([0.01 * share, 0.002 * share])


@pytest.mark.parametrize(
    ("counts", "expected"),
    [((3, 3, 3, 3), 0), ((4, 4, 4, 0), 0), ((6, 6, 0, 0), 2 * 0.5**2 / 4), ((12, 0, 0, 0), 2.5**2 / 4)],
)
def test_balance_charges_a_speaker_only_for_use_beyond_the_free_share(counts, expected):
    steps = Steps.of(random_batch(make_task(n_agents=2), [6, 6]))
    speaker = torch.arange(4).repeat_interleave(torch.tensor(counts))
    unheard = torch.zeros_like(speaker)  # always one symbol, but it has no receiver
    symbols = torch.nn.functional.one_hot(torch.stack([speaker, unheard], dim=1), 4).float()
    assert balance_loss(symbols, torch.tensor([True, False]), steps) == pytest.approx(expected)
    assert balance_loss(symbols, torch.tensor([False, False]), steps) == 0


def test_balance_trains_the_codec_alone():
    task = make_task()
    learner = make_learner("raven_online", task, balance_weight=1.0, n_symbols=8)
    steps = Steps.of(random_batch(task, [2]))  # so few messages cannot be even
    _, terms = learner.loss(learner.replay(steps, 0))
    assert reached_by(terms["loss_balance"], learner.networks, depth=2) == {"agent.codec"}


def test_the_balance_weight_falls_in_a_line_to_zero_and_stays_there():
    task = make_task()
    learner = make_learner("raven_online", task, balance_weight=2.0, balance_anneal_time=100, n_symbols=8)
    replayed = learner.replay(Steps.of(random_batch(task, [2])), 0)
    first, terms = learner.loss(replayed)
    for t_env, weight in ((25, 1.5), (100, 0), (400, 0)):
        later, _ = learner.loss(replayed._replace(t_env=t_env))
        torch.testing.assert_close(first - later, (2 - weight) * terms["loss_balance"])
    assert terms["loss_balance"] > 0


@pytest.mark.parametrize(
    ("logits", "expected"), [((0, 0, 0), 1), ((0, 1, -1), 0), ((0.5, 0, -2), 0.5**2 / 2), ((3, 3, 0), 1 / 2)]
)
def test_the_margin_loss_charges_each_rival_within_the_safe_lead(logits, expected):
    steps = Steps.of(random_batch(make_task(n_agents=2), [3]))
    team = SAFE_LEAD * torch.tensor([logits, (0.0, 0.0, 0.0)]).expand(len(steps), 2, 3)
    assert margin_loss(team, torch.tensor([True, False]), steps) == pytest.approx(expected)


@pytest.mark.parametrize("use_kernels", [False, True])
def test_once_the_code_is_locked_only_the_margin_loss_trains_the_encoder(use_kernels):
    task = make_task()
    learner = make_learner("raven_online", task, lock_code_after=100, use_kernels=use_kernels)
    scramble(learner.networks)
    steps = Steps.of(random_batch(task, [4, 5]))
    _, before = learner.loss(learner.replay(steps, 99))
    assert "loss_margin" not in before
    assert "agent.codec.encoder" in reached_by(before["loss_td"], learner.networks, depth=3)

    _, after = learner.loss(learner.replay(steps, 100))
    assert after["loss_td"] == before["loss_td"]
    for term in ("loss_td", "loss_alignment"):
        reached = reached_by(after[term], learner.networks, depth=3)
        assert "agent.codec.embedding" in reached and "agent.codec.encoder" not in reached
    assert reached_by(after["loss_margin"], learner.networks, depth=3) == {"agent.codec.encoder"}
