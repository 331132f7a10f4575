"""The channel's promises, for every method that talks."""

import numpy as np
import pytest
import torch

from raven_marl.components.channel import Channel, Message
from raven_marl.components.delivery import AGES, SILENT, Link
from raven_marl.components.steps import Steps
from raven_marl.components.streams import Stream
from raven_marl.envs import make_env
from raven_marl.runners.evaluation import evaluate
from teams import make_args, make_task, make_team, random_batch, scramble, sent_over, step_through

# The bits of one episode on a ring of three: 3 edges × 25 steps, but ExpoComm's memories travel at every other step.
TALKERS = {"raven_online": 150, "raven_offline": 150, "slim": 150, "macc": 150, "ndq": 75 * 96, "cacom": 75 * (16 + 32)}
TALKERS |= {"teamcomm": 75 * 2050, "tgcnet": 75 * 2048, "expocomm": 39 * 2048, "expocomm_one_peer": 39 * 4096}
TALKERS |= {"raven_relay": 150}
EDGES = ((0, 1), (1, 2), (3, 0))


def loud_team(alg, task, **overrides):
    team = make_team(alg, task, **overrides)
    scramble(team.agent, scale=0.3)
    return team


def replayed(team, batch):
    torch.manual_seed(0)  # the same noise each time
    return step_through(team, batch)


def moved_by(team, batch, sender, t):
    """[B, T, N]: whose utilities move when only `sender`'s observation at t does."""
    before = replayed(team, batch)
    batch["obs"][:, t, sender] *= -4
    return (replayed(team, batch) != before).any(dim=3)


def reached(team, task, sender, t, link=None, n_episodes=24, **world):
    """Likewise [T, N], in any of several episodes."""
    batch = random_batch(task, [6] * n_episodes)
    if link:
        batch = sent_over(link, team, batch, **world)
    return moved_by(team, batch, sender, t).any(dim=0)


@pytest.mark.parametrize("alg", TALKERS)
def test_a_message_arrives_one_step_later_on_permitted_edges_only(alg):
    task = make_task(4, edges=EDGES)
    moved = reached(loud_team(alg, task), task, sender=0, t=2)
    assert not moved[:2].any()
    assert moved[2].tolist() == [True, False, False, False]
    assert moved[3, 1:].tolist() == [True, False, False]
    assert not moved[:, 3].any()  # it only sends to agent 0


@pytest.mark.parametrize("alg", TALKERS)
def test_news_moves_at_most_one_edge_a_step(alg):
    task = make_task(4, edges=((0, 1), (1, 2), (2, 3)))
    moved = reached(loud_team(alg, task), task, sender=0, t=1, n_episodes=300)  # few turn three symbols in a row
    assert not any(moved[: 1 + agent, agent].any() for agent in range(4))
    assert alg != "raven_relay" or all(moved[1 + agent, agent] for agent in range(4))


@pytest.mark.parametrize("alg", TALKERS)
def test_nothing_crosses_a_silent_link(alg):
    task = make_task(4)
    assert not reached(loud_team(alg, task), task, sender=0, t=2, link=SILENT)[:, 1:].any()


@pytest.mark.parametrize("alg", TALKERS)
def test_nothing_crosses_before_the_delay_is_over(alg):
    task = make_task(2, edges=((0, 1),))
    moved = reached(loud_team(alg, task), task, sender=0, t=2, link=Link(message_delay=3))
    assert moved[:6, 1].tolist() == [False] * 5 + [True]


@pytest.mark.parametrize("alg", TALKERS)
def test_nothing_crosses_between_sending_steps(alg):
    task = make_task(2, edges=((0, 1),))
    team, link = loud_team(alg, task), Link(send_every=4)
    assert not reached(team, task, sender=0, t=1, link=link)[:5, 1].any()
    assert reached(team, task, sender=0, t=4, link=link)[5, 1]


@pytest.mark.parametrize("alg", TALKERS)
def test_nothing_of_a_lost_message_crosses(alg):
    task = make_task(2, edges=((0, 1),))
    team = loud_team(alg, task)
    batch = sent_over(Link(message_loss=0.5), team, random_batch(task, [6] * 48))
    is_fresh, moved = batch[AGES][:, 3, 1, 0] == 1, moved_by(team, batch, sender=0, t=2)[:, 3, 1]
    assert moved[is_fresh].any() and not moved[~is_fresh].any() and not is_fresh.all()


@pytest.mark.parametrize("barrier", ["range", "graph"])
@pytest.mark.parametrize("alg", TALKERS)
def test_nothing_reaches_an_agent_that_is_out_of_reach(alg, barrier):
    """Agent 2 is cut off until step 4."""
    task = make_task(3, edges=((0, 1), (0, 2)))
    positions, graph = np.zeros((48, 7, 3, 2)), np.ones((48, 7, 3, 3), bool)
    positions[:, :4, 2], graph[:, :4, 0, 2] = (3, 4), False
    link, world = (
        (Link(message_range=4.9), {"positions": positions}) if barrier == "range" else (Link(), {"graph": graph})
    )
    team = loud_team(alg, task)
    moved = reached(team, task, sender=0, t=2, link=link, n_episodes=48, **world)
    assert moved[3, 1] and not moved[:5, 2].any()
    assert reached(team, task, sender=0, t=4, link=link, n_episodes=48, **world)[5, 2]


@pytest.mark.parametrize("alg", TALKERS)
def test_the_users_edges_replace_the_tasks(alg):
    task = make_task(3)
    moved = reached(loud_team(alg, task, edges=[[0, 2]]), task, sender=0, t=2)
    assert moved[3, 2] and not moved[:, 1].any()


@pytest.mark.parametrize(("alg", "bits"), TALKERS.items())
def test_the_bits_are_counted(alg, bits):
    env = make_env("navigation", {"map_name": "n1_c3"})
    team = make_team(alg, env.task)
    assert evaluate(env, team, 0, Stream.FINAL, 2)["bits_per_episode"] == bits
    assert evaluate(env, team, 0, Stream.FINAL, 2, SILENT)["bits_per_episode"] == 0
    assert evaluate(env, team, 0, Stream.FINAL, 2, Link(message_range=0.0))["bits_per_episode"] == 0
    assert evaluate(env, team, 0, Stream.FINAL, 2, Link(message_loss=0.5, message_delay=3))["bits_per_episode"] == bits


def test_qmix_att_reads_everyone_at_once_and_is_counted_so():
    task = make_task(4, edges=EDGES)
    assert reached(loud_team("qmix_att", task), task, sender=0, t=2)[2].all()
    assert not reached(loud_team("qmix", task), task, sender=0, t=2)[:, 1:].any()
    env = make_env("navigation", {"map_name": "n1_c3"})
    assert evaluate(env, make_team("qmix_att", env.task), 0, Stream.FINAL, 2)["bits_per_episode"] == 6 * 25 * 19 * 32


@pytest.mark.parametrize("empty_slots", [False, True])
@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.parametrize("alg", [*TALKERS, "raven_no_comm", "qmix_att"])
def test_stepping_equals_unrolling(alg, tuned, empty_slots, monkeypatch):
    monkeypatch.setattr(torch, "randn_like", torch.zeros_like)
    task = make_task(4, edges=(*EDGES, (2, 1), (3, 1)), has_empty_slots=empty_slots)
    team, batch = make_team(alg, task, use_kernels=tuned), random_batch(task, [6, 4, 2], truncated=[1])
    scramble(team.agent, scale=0.1)
    stepped, steps = step_through(team, batch), Steps.of(batch)
    unrolled = team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).utilities
    torch.testing.assert_close(unrolled, stepped[steps.episode, steps.time], atol=2e-4, rtol=1e-4)


@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.parametrize("alg", TALKERS)
def test_an_unroll_hears_what_arrived_over_a_poor_link(alg, tuned, monkeypatch):
    monkeypatch.setattr(torch, "randn_like", torch.zeros_like)
    task = make_task(4, has_empty_slots=True, episode_limit=12)
    team, link = make_team(alg, task, use_kernels=tuned), Link(send_every=2, message_loss=0.4, message_delay=2)
    graph = np.random.default_rng(0).random((3, 13, 4, 4)) < 0.8
    batch = sent_over(link, team, random_batch(task, [7, 12, 3], truncated=[0]), graph=graph)
    scramble(team.agent, scale=0.1)
    stepped, steps = step_through(team, batch), Steps.of(batch)
    unrolled = team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).utilities
    episode = torch.tensor([1, 0, 2])[steps.episode]  # the longest comes first
    torch.testing.assert_close(unrolled, stepped[episode, steps.time], atol=2e-4, rtol=1e-4)


@pytest.mark.parametrize("alg", ["raven_online", "raven_offline", "raven_relay", "slim", "macc"])
def test_only_the_symbol_matters_to_a_receiver(alg):
    task = make_task(2, edges=((0, 1),))
    team, batch = loud_team(alg, task), random_batch(task, [6] * 16)

    def play():
        utilities = replayed(team, batch)
        return torch.stack([said.content[:, 0].argmax(dim=-1) for said in team.mailbox.posted], 1), utilities

    symbols, before = play()
    batch["obs"][:, :, 0] += 0.02 * torch.randn(16, 7, 5)
    batch["state"].normal_()
    changed_symbols, after = play()
    same = (symbols == changed_symbols).all(dim=1)
    assert same.any() and torch.equal(before[same, :, 1], after[same, :, 1])
    assert not torch.equal(before[same, :, 0], after[same, :, 0])


def test_the_dead_keep_sending_unless_silenced():
    legal = torch.tensor([[[True, False, False, False], [True] * 4]])
    for silence_dead in (False, True):
        channel = Channel(make_args("raven_online", make_task(2, agents_can_die=True), silence_dead=silence_dead))
        assert channel.route(Message(torch.ones(1, 2, 4)), legal).arrived[0, :, 0].tolist() == [True, not silence_dead]
