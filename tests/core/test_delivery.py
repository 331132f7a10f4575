"""The rules of what arrives where, against a slot-by-slot account of them, and the readers of their answer."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raven_marl.components.delivery import AGES, Link
from raven_marl.components.steps import Steps, time_major
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.deploy.courier import Courier
from raven_marl.envs import make_env
from raven_marl.runners.evaluation import evaluate
from raven_marl.runners.rollout import play
from teams import make_learner, make_task, make_team, random_batch, scramble, sent_over
from twins import assert_acts_alike, assert_twins

POOR = Link(send_every=2, message_loss=0.4, message_delay=2)
links = st.builds(
    Link,
    send_every=st.integers(1, 3),
    message_loss=st.sampled_from([0.0, 0.4, 1.0]),
    message_delay=st.integers(1, 4),
    message_range=st.sampled_from([None, 0.6]),
    send_once=st.booleans(),
)


def last_sending(link, t, is_lost, in_reach, can_send):
    """The step whose message one slot holds at step t, or None. The others are by step of sending."""
    for sent_at in range(t - link.message_delay, -1, -1):
        if link.sends_at(sent_at) and not (is_lost[sent_at] and in_reach[sent_at]):
            return sent_at if in_reach[sent_at] and can_send[sent_at] else None
    return None


@given(links, st.integers(0, 999), st.sampled_from(["never", "mute", "gone"]))
def test_every_reader_gets_the_last_message_that_got_through(link, seed, absent):
    edges = ((0, 1), (0, 2), (1, 2), (2, 0))
    task = make_task(3, episode_limit=9, edges=edges, agents_can_die=True, has_empty_slots=absent == "gone")
    team, rng = make_team("raven_online", task, silence_dead=absent == "mute"), np.random.default_rng(seed)
    positions, graph = rng.random((2, 10, 3, 2)), rng.random((2, 10, 3, 3)) < 0.8
    batch = sent_over(link, team, random_batch(task, [9, 9], truncated=[0, 1], seed=seed), positions, graph, seed)
    is_there = batch.arrays["avail_actions"].sum(axis=-1) > 1
    replayed = team.channel.sources(Steps.of(batch)).numpy().reshape(10, 2, 3, 2)
    played = np.stack([team.channel.sources_at(batch.arrays, t) for t in range(10)]).reshape(10, 2, 3, 2)

    expected = np.full((10, 2, 3, 2), -1)
    for episode, draws in enumerate(episode_rngs(seed, Stream.MESSAGE_LOSS, range(2))):
        lost = {t: draws.random((3, 2)) < link.message_loss for t in range(10) if link.sends_at(t)}
        for sender, receiver in edges:
            slot = team.channel.senders[receiver].tolist().index(sender)
            distances = np.hypot(*(positions[episode, :, sender] - positions[episode, :, receiver]).T)
            in_reach = graph[episode, :, sender, receiver] & (distances <= (link.message_range or np.inf))
            is_lost = {t: slots[receiver, slot] for t, slots in lost.items()}
            can_send = is_there[episode, :, sender] | (absent == "never")
            for t in range(10):
                sent_at = last_sending(link, t, is_lost, in_reach, can_send)
                if sent_at is not None and (absent != "gone" or is_there[episode, t, receiver]):
                    expected[t, episode, receiver, slot] = 3 * (2 * sent_at + episode) + sender
    np.testing.assert_array_equal(replayed, expected)
    np.testing.assert_array_equal(played, expected)


@pytest.mark.parametrize("absent", [{}, {"has_empty_slots": True}])
def test_a_recorded_perfect_link_is_the_unrecorded_one(absent):
    task = make_task(3, **absent)
    team, batch = make_team("raven_online", task), random_batch(task, [3, 6, 5], truncated=[0])
    recorded = Steps.of(sent_over(Link(), team, batch))
    assert torch.equal(team.channel.sources(recorded), team.channel.sources(Steps.of(batch)))


def held(link, n_steps=7, rng=None):
    """What agent 1 holds after each step, when agent 0 says the step's number, counted from 1."""
    courier = Courier(2, [(0, 1)], link, rng)
    return [courier.carry([t + 1, -1])[1].get(0, 0) for t in range(n_steps)]


def test_the_receiver_keeps_the_last_symbol_that_arrived():
    assert held(Link(send_every=3)) == [1, 1, 1, 4, 4, 4, 7]
    assert held(Link(send_once=True)) == [1] * 7
    assert held(Link(message_delay=3)) == [0, 0, 1, 2, 3, 4, 5]
    lossy = np.array(held(Link(message_loss=0.3), 3000, np.random.default_rng(0)))
    fresh = lossy == np.arange(1, 3001)
    assert fresh.mean() == pytest.approx(0.7, abs=0.03) and (fresh[1:] | (lossy[1:] == lossy[:-1])).all()


@pytest.mark.parametrize(
    ("alg", "options", "stored"),
    [
        ("raven_online", {}, False),
        ("raven_online", {"send_every": 2}, True),
        ("raven_online", {"send_every": 2, "messages": False}, False),
    ],
)
def test_only_a_poor_link_takes_room_in_the_episodes(alg, options, stored):
    env = make_env("navigation", {"map_name": "n1_c3"})
    rollout = play(env, make_team(alg, env.task, **options), episode_rngs(0, Stream.TRAINING, range(2)))
    assert (AGES in rollout.batch.arrays) == stored


@pytest.mark.parametrize(
    ("env", "map_name", "distance"),
    [
        ("mpe", "spread", 0.8),
        ("navigation", "n1_c3", 0.8),
        ("traffic_junction", "tj_easy", 3),
        ("predator_prey", "pp1", 3),
    ],
)
def test_the_range_is_measured_between_the_agents_of_a_scene(env, map_name, distance):
    env = make_env(env, {"map_name": map_name})
    team, link = make_team("raven_online", env.task), Link(message_range=distance)
    everything = evaluate(env, team, 0, Stream.FINAL, 8)["bits_per_episode"]
    assert 0 < evaluate(env, team, 0, Stream.FINAL, 8, link)["bits_per_episode"] < everything
    if not env.task.has_empty_slots:  # an absent car is beyond any range
        assert evaluate(env, team, 0, Stream.FINAL, 8, Link(message_range=1e3))["bits_per_episode"] == everything

    env.reset(episode_rngs(0, Stream.FINAL, range(1)))
    for _ in range(10):
        env.step(
            np.zeros((1, env.task.n_agents), np.int64)
            if env.task.has_empty_slots
            else np.full((1, env.task.n_agents), 4)
        )
    ours, drawn = (np.linalg.norm(at[:, None] - at, axis=-1) for at in (env.agent_positions()[0], env.scene(0).agents))
    np.testing.assert_allclose(ours / np.nanmax(ours), drawn / np.nanmax(drawn))


@pytest.mark.parametrize("alg", ["raven_online", "raven_relay"])
def test_a_tuned_actor_hears_what_the_controller_hears(alg):
    task = make_task(4)
    team = make_team(alg, task)
    scramble(team.agent, scale=0.1)
    assert_acts_alike(task, team, POOR, seed=0)


@pytest.mark.parametrize("alg", ["raven_online", "raven_relay"])
def test_a_kept_message_passes_the_same_gradients_on_the_tuned_path(alg):
    task = make_task(3, episode_limit=12)
    team = make_team(alg, task)
    scramble(team.agent, scale=0.1)
    steps = Steps.of(sent_over(POOR, team, random_batch(task, [12, 7, 3])))
    assert_twins(team.agent, lambda agent, x: agent.unroll(x, steps, team.channel)[0], [team.replayed_inputs(steps)])


def test_the_reference_branch_reads_the_states_that_chose_the_arrived_symbols():
    task = make_task(2, edges=((0, 1),))
    team = make_team("raven_online", task)
    scramble(team.agent, scale=0.3)
    steps = Steps.of(sent_over(Link(send_every=3, message_delay=2), team, random_batch(task, [6])))
    hidden = torch.randn(6, 2, 64, requires_grad=True)
    reference = team.agent.corrections(hidden, steps, team.channel, with_reference=True)[1]
    for t, sent_at in ((2, 0), (4, 0), (5, 3)):
        (gradient,) = torch.autograd.grad(reference[t, 1].sum(), hidden, retain_graph=True)
        assert gradient[:, 0].any(dim=-1).nonzero().flatten().tolist() == [sent_at]


def test_macc_credits_a_symbol_only_where_it_arrives():
    task = make_task(2, edges=((0, 1),))
    learner = make_learner("macc", task, message_delay=2, message_loss=0.5, critic_widths=[8], critic_buffer_size=50)
    scramble(learner.networks, scale=0.5)
    batch = random_batch(task, [6] * 8)
    batch["avail_actions"][:] = True
    batch = sent_over(learner.mac.link, learner.mac, batch)
    time, episode = time_major(np.full(8, 6))
    fields = {name: batch[name][episode, time] for name in batch.arrays}
    values = learner.symbol_values(Steps(fields | {"symbols": torch.eye(4)[torch.randint(4, (48, 2))]}, time))[:, 0]
    matters = (values.amax(dim=-1) - values.amin(dim=-1) > 1e-6).view(6, 8)
    assert torch.equal(matters[:4], batch[AGES][:, 2:6, 1, 0].T == 2) and not matters[4:].any()
