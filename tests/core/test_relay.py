"""`raven_relay`: what its agent can do that online RAVEN's cannot, and its training aids."""

import numpy as np
import pytest
import torch

from raven_marl.components.action_selectors import EpsilonGreedy
from raven_marl.components.channel import Inbox
from raven_marl.components.steps import Steps
from raven_marl.config import load_config
from raven_marl.controllers.actors import begin_acting
from raven_marl.learners.relay_aids import (
    MOST_PREDICTED,
    SURE_COST,
    StatePrediction,
    even_use_loss,
    mean_so_far,
)
from raven_marl.learners.value_baseline import ValueBaseline
from running import final, train
from teams import make_args, make_learner, make_task, make_team, random_batch, reached_by, scramble


def after_hearing(alg, *inboxes):
    """Agent 0's last utilities. Each inbox has a symbol from each of its two senders."""
    team = make_team(alg, make_task(3), use_kernels=False)
    agent, inputs = scramble(team.agent), torch.ones(1, 3, team.input_shape)
    hidden = agent.init_hidden().expand(1, 3, -1)
    for symbols in inboxes:
        inbox = Inbox(torch.eye(4)[list(symbols)].expand(1, 3, 2, 4), torch.ones(1, 3, 2).bool(), team.channel.senders)
        utilities, hidden, *_ = agent.step(inputs, hidden, inbox)
    return utilities[0, 0]


@pytest.mark.parametrize(("alg", "able"), [("raven_relay", True), ("raven_online", False)])
def test_it_remembers_a_symbol_and_knows_who_spoke(alg, able):
    remembers = not torch.allclose(after_hearing(alg, (0, 0), (2, 2)), after_hearing(alg, (1, 1), (2, 2)), atol=1e-5)
    tells_apart = not torch.allclose(after_hearing(alg, (0, 1)), after_hearing(alg, (1, 0)), atol=1e-5)
    assert remembers == tells_apart == able


def test_the_recipe_is_the_same_on_every_task_and_for_the_control():
    of_the_task = ("env", "env_args", "t_max", "fixed_length", "reward_scaling")  # the last follows from its length

    def settings(alg, env):
        config = load_config(alg, env, {"seed": 1})
        return {key: value for key, value in config.items() if key not in of_the_task}

    talking, silent = settings("raven_relay", "mpe"), settings("raven_relay_no_comm", "mpe")
    assert all(settings("raven_relay", env) == talking for env in ("navigation", "hallway", "traffic_junction"))
    assert {key for key in silent if silent[key] != talking[key]} == {"name", "messages"}
    own, control = (make_team(alg, make_task()).agent.state_dict() for alg in ("raven_relay", "raven_relay_no_comm"))
    assert all(torch.equal(own[name], weight) for name, weight in control.items())


@pytest.mark.parametrize(("limit", "gamma"), [(1, 0.9), (25, 0.9), (50, 0.95), (250, 0.99)])
def test_the_horizon_follows_the_episode_limit(limit, gamma):
    assert make_learner("raven_relay", make_task(episode_limit=limit)).settings.gamma == pytest.approx(gamma)


@pytest.mark.parametrize(("limit", "gamma"), [(30, 0.98), (50, 0.98), (250, 0.99)])
def test_agents_that_can_die_look_at_least_fifty_steps_ahead(limit, gamma):
    task = make_task(episode_limit=limit, agents_can_die=True)
    assert make_learner("raven_relay", task).settings.gamma == pytest.approx(gamma)


@pytest.mark.parametrize("t_max", [8000, 800_000])
def test_the_schedules_follow_the_budget(t_max):
    learner = make_learner("raven_relay", make_task(), t_max=t_max)
    assert [learner.relay.fading(share * t_max) for share in (0, 0.25, 0.5, 1)] == [1, 0.5, 0, 0]
    assert learner.mac.action_selector.anneal(t_max / 4) == pytest.approx(0.525)


@pytest.mark.parametrize(("t_env", "share"), [(0, 1), (250, 0.5), (1000, 0.2)])
def test_the_aids_losses_keep_a_floor_of_their_weights(t_env, share):
    learner = make_learner("raven_relay", make_task(), t_max=1000, fade_floor=0.2)
    logged = learner.update(Steps.of(random_batch(make_task(), [6, 4])), t_env, 0)()
    aids = 20 * logged["loss_prediction"] + logged["loss_even_use"]
    assert logged["loss"].item() == pytest.approx((logged["loss_td"] + share * aids).item())


def test_a_time_for_exploration_replaces_the_recipes_share():
    assert make_team("raven_relay", make_task(), epsilon_anneal_time=100).action_selector.anneal(50) == 0.525


@pytest.mark.parametrize(("t_env", "cost"), [(0, 2), (250, 1), (500, 0)])
def test_an_early_end_is_paid_as_idling_to_the_limit_but_for_the_fading_patience(t_env, cost):
    task = make_task()
    learner = make_learner("raven_relay", task, patience=2.0, t_max=1000)
    batch = random_batch(task, [6, 2])
    batch.arrays["reward"][:] = 0
    batch.arrays["reward"][:, 1] = 5
    learner.train(batch, t_env, 0)
    rewards = learner.rewards(steps := Steps.of(batch))
    idling, ended = ((rewards * 0.9**steps.time)[rows].sum() for rows in steps.by_episode())
    assert rewards[0] < 0 and (idling - ended).item() == pytest.approx(cost * sum(0.9 ** np.arange(2, 6)), abs=1e-5)


def test_the_baseline_reads_only_rewards_that_were_paid_before_the_action():
    """Or it would explain what the action did, and leave the utilities nothing."""
    steps = Steps.of(random_batch(make_task(), [5, 3, 1]))
    baseline = scramble(ValueBaseline(6, 8))
    slopes = torch.autograd.functional.jacobian(lambda rewards: baseline(steps.state, rewards, steps), steps.reward)
    lags = steps.time[:, None] - steps.time
    assert torch.equal(slopes != 0, (steps.episode[:, None] == steps.episode) & (lags > 0) & (lags < 3))


def test_a_state_that_an_agent_sees_itself_is_predicted_with_no_memory():
    steps = Steps.of(random_batch(make_task(1, state_shape=5, edges=()), [4, 2]))
    steps.state[:] = steps.obs[:, 0]
    prediction, blank = StatePrediction(1, 8, 10, own_shape=10), torch.zeros(6, 1, 8)
    assert prediction(blank, steps) > 0.5
    prediction.own_weight.data[0] = torch.eye(10)
    assert prediction(blank, steps) == 0


@pytest.mark.parametrize("n_agents", [2, 5, 20])
def test_a_crowd_starts_no_louder_than_one_sender(n_agents):
    torch.manual_seed(0)
    by_slot = make_team("raven_relay", make_task(n_agents)).agent.talk.meanings().view(n_agents, 4, -1)[:-1]
    heard = by_slot[torch.arange(n_agents - 1), torch.arange(n_agents - 1) % 4].sum(dim=0)
    assert 0.7 < heard.std() < 2.7


def test_each_loss_trains_its_own_networks_and_the_agents_losses_reach_the_sender():
    task = make_task()
    learner = make_learner("raven_relay", task)
    _, terms = learner.loss(learner.replay(Steps.of(random_batch(task, [6, 4])), 0))
    assert {name: reached_by(term, learner.networks) for name, term in terms.items()} == {
        "loss_td": {"agent", "baseline"},
        "loss_prediction": {"agent", "prediction"},
        "loss_even_use": {"agent"},
    }
    for name in ("loss_td", "loss_prediction"):
        assert "agent.talk.encoder" in reached_by(terms[name], learner.networks, depth=3)


def test_the_mean_so_far_stays_within_its_episode():
    steps = Steps.of(random_batch(make_task(), [2, 5, 3]))
    means = mean_so_far(steps.state, steps)
    for rows in steps.by_episode():
        expected = torch.stack([steps.state[rows[: t + 1]].mean(dim=0) for t in range(len(rows))])
        torch.testing.assert_close(means[rows], expected)


@pytest.mark.parametrize(("follows", "divergence"), [("episode", 0), ("time", np.log(4))])
def test_symbols_that_only_tell_the_time_are_not_in_even_use(follows, divergence):
    steps = Steps.of(random_batch(make_task(1, edges=()), [4] * 4))
    logits = 20 * torch.eye(4)[getattr(steps, follows), None]
    assert even_use_loss(logits, torch.tensor([True]), steps) == pytest.approx(divergence + 15 * SURE_COST, abs=1e-3)


def test_the_weights_per_agent_do_not_grow_with_a_ring():
    def ring(size):
        task = make_task(size, state_shape=11 * size, edges=tuple((i, (i + 1) % size) for i in range(size)))
        return make_learner("raven_relay", task)

    small, large = ring(10), ring(100)
    counts = [sum(weight.numel() for weight in learner.trainable()) for learner in (small, large)]
    assert counts[1] <= 10 * counts[0] and large.prediction.weight.shape[-1] == MOST_PREDICTED


@pytest.mark.parametrize("share", [0, 0.8])
def test_a_team_explores_together_at_its_share_of_the_steps(share):
    torch.manual_seed(0)
    selector = EpsilonGreedy(make_args("raven_relay", make_task(), explore_together=share, calmest_epsilon=None))
    actions = selector.select_action(torch.zeros(4000, 3, 4), torch.ones(4000, 3, 4), 0)
    assert (actions == actions[:, :1]).all(dim=1).float().mean() == pytest.approx(share + (1 - share) / 16, abs=0.03)
    assert np.bincount(actions[:, 2]) / 4000 == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize("tuned", [True, False])
def test_episodes_side_by_side_explore_at_falling_rates(tuned):
    torch.manual_seed(0)
    task = make_task(40, n_actions=2, episode_limit=400, edges=())
    team = make_team("raven_relay_no_comm", task, calmest_epsilon=0.04, explore_together=0.0, use_kernels=tuned)
    team.agent.head.last.bias.data[0] = 1000
    batch = random_batch(task, [400] * 3)
    batch["avail_actions"][:] = True
    actor = begin_acting(team, batch, 0, False)
    strayed = np.mean([actor.act(t).mean(axis=1) for t in range(400)], axis=0)
    assert 2 * strayed == pytest.approx([1, 0.2, 0.04], rel=0.2)


def test_no_symbol_leaves_or_enters_an_empty_slot():
    team = make_team("raven_relay", make_task(3, has_empty_slots=True))
    batch = random_batch(make_task(3), [2])
    batch["avail_actions"][:] = True
    batch["avail_actions"][0, 0, 0, 1:] = batch["avail_actions"][0, 1, 1, 1:] = False
    sources = team.channel.sources(Steps.of(batch))[1]  # slot 0 has just filled, and slot 1 has just emptied
    assert sources.tolist() == [[1, 2], [-1, -1], [-1, 1]]


@pytest.mark.slow
@pytest.mark.parametrize(("game", "least", "chance"), [("relay", 0.95, 1 / 4), ("spelling", 0.6, 1 / 8)])
def test_it_wins_games_that_the_control_cannot(tmp_path, game, least, chance):
    """One symbol can name only half of the spelling game's colours."""
    budget = {"t_max": 15_000, "batch_size": 32, "batch_size_run": 8, "updates_per_episode": 0.125}
    budget |= {"target_update_interval": 200, "final_nepisode": 400, "test_interval": 15_000}
    assert final(train(tmp_path, "raven_relay", "games", game, **budget)) >= least
    assert final(train(tmp_path, "raven_relay_no_comm", "games", game, **budget | {"t_max": 5000})) < chance + 0.08


@pytest.mark.slow
def test_it_waits_for_news_where_an_answer_ends_the_episode(tmp_path):
    """A guess wins a quarter of the time, and random play answers long before the colour has crossed four edges."""
    budget = {"t_max": 100_000, "batch_size": 32, "batch_size_run": 8, "updates_per_episode": 0.125}
    budget |= {"target_update_interval": 200, "final_nepisode": 400, "test_interval": 100_000}
    assert final(train(tmp_path, "raven_relay", "games", "hasty", **budget)) > 0.4
