"""The channel's promises, for every method that talks."""

import numpy as np
import pytest
import torch

from raven_marl.components.channel import SILENT, Channel, Link, Mailbox, Message
from raven_marl.components.steps import Steps
from raven_marl.components.streams import Stream
from raven_marl.envs import make_env
from raven_marl.runners.evaluation import evaluate
from teams import make_args, make_task, make_team, random_batch, scramble, step_through

# The bits of one episode on a ring of three: 3 edges × 25 steps, but ExpoComm's memories travel at every other step.
TALKERS = {"raven_online": 150, "raven_offline": 150, "slim": 150, "macc": 150, "ndq": 75 * 96, "cacom": 75 * (16 + 32)}
TALKERS |= {"teamcomm": 75 * 2050, "tgcnet": 75 * 2048, "expocomm": 39 * 2048, "expocomm_one_peer": 39 * 4096}
TALKERS |= {"raven_relay": 150}
EDGES = ((0, 1), (1, 2), (3, 0))


def loud_team(alg, task, **overrides):
    team = make_team(alg, task, **overrides)
    scramble(team.agent, scale=0.3)
    return team


def replayed(team, batch, link=None):
    torch.manual_seed(0)  # the same noise each time
    return step_through(team, batch, link)


def reached(team, task, sender, t, link=None, n_episodes=24):
    """[T, N]: whose utilities move, in any of several episodes, when only `sender`'s observation at t does."""
    batch = random_batch(task, [6] * n_episodes)
    before = replayed(team, batch, link)
    batch["obs"][:, t, sender] *= -4
    return (replayed(team, batch, link) != before).any(dim=3).any(dim=0)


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


@pytest.mark.parametrize("alg", ["raven_online", "raven_offline", "raven_relay", "slim", "macc"])
def test_only_the_symbol_matters_to_a_receiver(alg):
    task = make_task(2, edges=((0, 1),))
    team, batch = loud_team(alg, task), random_batch(task, [6] * 16)

    def play():
        utilities = replayed(team, batch)
        return torch.stack([inbox.content[:, 1, 0].argmax(dim=-1) for inbox in team.mailbox.posted], 1), utilities

    symbols, before = play()
    batch["obs"][:, :, 0] += 0.02 * torch.randn(16, 7, 5)
    batch["state"].normal_()
    changed_symbols, after = play()
    same = (symbols == changed_symbols).all(dim=1)
    assert same.any() and torch.equal(before[same, :, 1], after[same, :, 1])
    assert not torch.equal(before[same, :, 0], after[same, :, 0])


def heard(link, n_steps=7, episodes=1):
    """What agent 1 holds after each step, when agent 0 says the step's number, counted from 1."""
    channel = Channel(make_args("raven_online", make_task(2, edges=((0, 1),))))
    rngs = [np.random.default_rng(seed) for seed in range(episodes)]
    mailbox, held = Mailbox(channel, channel.empty_inbox(episodes, 1), link, rngs), []
    for t in range(n_steps):
        mailbox.post(Message(torch.full((episodes, 2, 1), t + 1.0)), torch.ones(episodes, 2, 4, dtype=torch.bool))
        held.append(mailbox.inbox.content[:, 1, 0, 0])
    return torch.stack(held, dim=1)


def test_the_receiver_keeps_the_last_symbol_that_arrived():
    assert heard(Link(send_every=3))[0].tolist() == [1, 1, 1, 4, 4, 4, 7]
    assert heard(Link(send_once=True))[0].tolist() == [1] * 7
    lossy = heard(Link(message_loss=0.3), episodes=400)
    fresh = lossy == torch.arange(1, 8)
    assert fresh.float().mean() == pytest.approx(0.7, abs=0.03)
    assert (fresh[:, 1:] | (lossy[:, 1:] == lossy[:, :-1])).all()


def test_the_dead_keep_sending_unless_silenced():
    legal = torch.tensor([[[True, False, False, False], [True] * 4]])
    for silence_dead in (False, True):
        channel = Channel(make_args("raven_online", make_task(2, agents_can_die=True), silence_dead=silence_dead))
        assert channel.route(Message(torch.ones(1, 2, 4)), legal).arrived[0, :, 0].tolist() == [True, not silence_dead]
