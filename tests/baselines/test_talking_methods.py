"""The properties of NDQ, CACOM, ExpoComm, TeamComm, TGCNet, SLIM and MACC, past those of the channel's own tests."""

from copy import deepcopy
from math import log

import pytest
import torch

import raven_marl
from raven_marl.components.channel import Message
from raven_marl.components.delivery import SILENT
from raven_marl.components.episode_batch import EpisodeBatch
from raven_marl.components.steps import Steps
from raven_marl.learners.baselines.counterfactuals import advantages, expected_values, own_action_values, social_loss
from raven_marl.learners.baselines.expocomm_learner import contrastive_loss
from raven_marl.learners.td import chosen
from raven_marl.modules.agents.baselines.teamcomm_agent import GaussianAttention, gaussian_divergence
from raven_marl.modules.layers.attention import QueryBlock, attend
from teams import make_learner, make_task, make_team, random_batch, reached_by, scramble, step_through

RING = ((0, 1), (1, 2), (2, 0))


def case(alg, task=None, lengths=(6, 5), **overrides):
    task = task or make_task(edges=RING)
    learner = make_learner(alg, task, **overrides)
    return learner, learner.mac.agent, Steps.of(random_batch(task, lengths))


def terms_of(learner, steps):
    torch.manual_seed(0)
    return learner.loss(learner.replay(steps, 0))[1]


def moved_by(team, batch, agent, t):
    """[T, N]: whose utilities change with one agent's observation at t."""
    before = step_through(team, batch)
    batch["obs"][:, t, agent] += 3
    return (step_through(team, batch) != before).any(dim=3).any(dim=0)


def test_ndqs_noise_has_unit_variance_on_permitted_edges_only():
    learner, agent, steps = case("ndq", lengths=[6] * 300)
    extras = agent.eval().unroll(learner.mac.replayed_inputs(steps), steps, learner.mac.channel).extras
    inbox, permitted = (
        extras["informed"][steps.time > 0, :, -9:].unflatten(-1, (3, 3)),
        learner.mac.channel.adjacency().T,
    )
    noise = (inbox - extras["means"][steps.previous[steps.time > 0]].transpose(1, 2))[:, permitted].detach()
    assert [noise.mean(), noise.var()] == pytest.approx([0, 1], abs=0.04) and not inbox[:, ~permitted].any()
    agent.encoder[-1].weight.data.zero_(), agent.encoder[-1].bias.data.fill_(2)
    assert terms_of(learner, steps)["loss_kl"].item() == pytest.approx(6 * 3)


def test_ndqs_losses_reach_its_encoder_and_its_labels_come_from_the_target():
    learner, _, steps = case("ndq")
    terms = terms_of(learner, steps)
    trained = reached_by(terms["loss_td"], learner.networks, 2)
    assert "agent.encoder" in trained and "predictor.0" not in trained
    assert {"agent.encoder", "predictor.0"} <= reached_by(terms["loss_expressiveness"], learner.networks, 2)
    learner.target["agent"].fc2.bias.data[2] += 100
    assert terms_of(learner, steps)["loss_expressiveness"] != terms["loss_expressiveness"]


def test_cacom_sends_three_levels_and_still_learns_through_them():
    learner, agent, steps = case("cacom")
    agent.request[1].step.data.fill_(0.3), agent.reply[1].step.data.fill_(0.1)
    extras = learner.replay(steps, 0).live.extras
    assert (
        set((extras["replies"] / 0.1).flatten().tolist())
        == set((extras["requests"] / 0.3).flatten().tolist())
        == {-1, 0, 1}
    )
    trained = reached_by(terms_of(learner, steps)["loss_td"], agent, 2)
    assert {"request.0", "request.1", "reply.0", "reply.1", "reply_query.weight"} <= trained
    assert not any(name.startswith("gate") for name in trained)


def test_a_cacom_request_shapes_only_the_replies_to_it():
    _, agent, _ = case("cacom", make_task())
    scramble(agent).reply[1] = torch.nn.Identity()
    features, hidden, inbox = (
        torch.randn(1, 3, 3, 8),
        torch.zeros(1, 3, 64),
        make_team("cacom", make_task()).channel.empty_inbox(1, 16),
    )
    before, after = (
        agent.exchange(features, state, inbox).message.content
        for state in (hidden, hidden + 5 * torch.eye(3)[1, :, None])
    )
    assert (before != after).any(dim=-1)[0].tolist() == [[False, True, False]] * 3


@pytest.mark.parametrize("is_open", [False, True])
def test_a_shut_cacom_gate_passes_nothing(is_open):
    task = make_task(2, edges=((0, 1),))
    team = make_team("cacom", task)
    scramble(team.agent, scale=0.3).warming_up.fill_(False)
    team.agent.gate.out.weight.data.zero_()
    team.agent.gate.out.bias.data = torch.tensor([1.0, -1] if is_open else [-1.0, 1])
    assert moved_by(team, random_batch(task, [6] * 8), 0, 2)[2:4, 1].tolist() == [False, is_open]


def test_cacoms_gate_and_the_rest_learn_in_separate_steps():
    learner, agent, steps = case("cacom", gate_warm_up=0)

    def changed_by(step):
        before = deepcopy(dict(agent.named_parameters()))
        step()
        return {
            name.partition(".")[0] for name, weight in agent.named_parameters() if not torch.equal(weight, before[name])
        }

    by_td = changed_by(lambda: learner.train(steps, 0, 0))
    assert "gate" not in by_td and "rnn" in by_td
    assert changed_by(lambda: learner.train_gate(steps)) == {"gate"}


def test_cacoms_gain_is_the_receivers_change_one_step_later():
    task = make_task(2, edges=((0, 1),))
    learner, batch = make_learner("cacom", task), random_batch(task, [2])
    team, steps = learner.mac, Steps.of(batch)
    scramble(team.agent, scale=0.3)
    gains = learner.reply_gains(learner.replay(steps, 0).live, torch.zeros(2).long(), steps)
    heard, unheard = (
        step_through(team, batch, link)[0, 1, 1][batch["avail_actions"][0, 1, 1]].max() for link in (None, SILENT)
    )
    assert gains[0].tolist() == pytest.approx([0, float(heard - unheard)], abs=1e-4) and heard != unheard


def test_expocomm_doubles_its_reach_at_every_step():
    task = make_task(8)
    team, batch = make_team("expocomm", task), random_batch(task, [6])
    assert team.agent.reads[:, :, 0].int().argmax(dim=1).tolist() == [0, 1, 2, 4]
    scramble(team.agent)
    assert moved_by(team, batch, 3, 0).sum(dim=1)[:4].tolist() == [1, 2, 4, 8]


def test_on_a_ring_expocomm_passes_news_on_every_other_step():
    task = make_task(edges=RING)
    team = make_team("expocomm", task)
    scramble(team.agent)
    assert moved_by(team, random_batch(task, [6]), 0, 0).int().argmax(dim=0).tolist() == [0, 1, 3]


@pytest.mark.parametrize("alg", ["expocomm", "expocomm_one_peer"])
def test_expocomms_grounding_trains_the_memory_and_not_the_head(alg):
    learner, agent, steps = case(alg, make_task(episode_limit=12), [12, 12])
    torch.manual_seed(0)
    loss, terms = learner.loss(learner.replay(steps, 0))
    trained = reached_by(terms["loss_grounding"], agent)
    assert "memory_rnn" in trained and "head" not in trained
    extra = 0.1 * terms["loss_td" if alg == "expocomm" else "loss_grounding"]
    torch.testing.assert_close(loss, terms["loss_td"] + extra)
    assert contrastive_loss(torch.ones(len(steps), 3, 4), steps, 2, 20, 0.07).item() == pytest.approx(log(1 + 3))
    assert contrastive_loss(torch.ones(len(steps), 3, 4), steps, 12, 20, 0.07) is None


def test_teamcomm_listens_within_its_team_and_between_teams():
    team = make_team("teamcomm", make_task())
    agent, states = team.agent.eval(), torch.randn(1, 3, 64)

    def contexts(states, teams=(0, 0, 1)):
        said = torch.cat([states, torch.eye(4)[None, list(teams)]], dim=-1)
        within, between = agent.contexts(said, team.channel.route(Message(said), torch.ones(1, 3, 4)))
        return torch.stack([within[0][0, 0], between[0][0, 0]])

    changes = [(contexts(states + torch.eye(3)[j, :, None]) != contexts(states)).any(dim=1).tolist() for j in (1, 2)]
    assert changes == [[True, True], [False, True]]
    torch.testing.assert_close(contexts(states, (3, 3, 2)), contexts(states))
    assert contexts(states, (1, 1, 1)).isfinite().all()


@pytest.mark.parametrize("seed", range(3))
def test_teamcomms_attention_is_that_over_the_tokens_which_it_never_forms(seed):
    torch.manual_seed(seed)
    attention = scramble(GaussianAttention(8)).eval()
    own, states, mixtures = torch.randn(5, 3, 8), torch.randn(5, 3, 6, 8), torch.rand(5, 3, 4, 6)
    gates = torch.tensor([1.0, 0, 1, 1]).expand(5, 3, 4)
    tokens = (mixtures @ states)[:, :, [0, 2, 3]]
    pooled = attend(attention.query(own)[:, :, None], attention.key(tokens), tokens)[:, :, 0]
    torch.testing.assert_close(attention(own, states, mixtures, gates)[0], attention.mean(pooled), atol=1e-4, rtol=0)


@pytest.mark.parametrize("bias", [False, True])
def test_a_query_block_reads_shared_tokens_as_it_reads_a_copy_for_each_row(bias):
    torch.manual_seed(0)
    block, own, tokens = QueryBlock(8, 2, 16, bias), torch.randn(5, 3, 8), torch.randn(4, 8)
    gates = torch.randint(2, (5, 3, 4)).float()
    torch.testing.assert_close(block(own, tokens, gates), block(own, tokens.expand(5, 3, 4, 8), gates))


def test_teamcomms_labels_are_one_hot_and_learn_from_the_td_loss():
    learner, agent, steps = case("teamcomm")
    labels = agent.speak(torch.randn(9, 3, 64)).content[..., 64:]
    assert set(labels.flatten().tolist()) == {0, 1} and (labels.sum(dim=-1) == 1).all()
    assert "team" in reached_by(terms_of(learner, steps)["loss_td"], agent)
    assert gaussian_divergence(torch.tensor([0.0, 1]), torch.ones(2)).tolist() == [0, 1]


def test_tgcnets_graph_is_binary_directed_and_learned():
    learner, agent, steps = case("tgcnet", make_task(), [6] * 6)
    assert "w_edge" in reached_by(terms_of(learner, steps)["loss_td"], agent)
    graph = (
        scramble(agent).eval().unroll(learner.mac.replayed_inputs(steps), steps, learner.mac.channel).extras["graph"]
    )
    assert set(graph.flatten().tolist()) == {0, 1} and not torch.equal(graph, graph.mT)
    assert not graph.diagonal(dim1=1, dim2=2).any() and not graph[steps.time == 0].any()


@pytest.mark.parametrize("edge", [0, 1])
def test_nothing_passes_where_tgcnet_has_no_edge(edge):
    task = make_task(2)
    team = make_team("tgcnet", task)
    team.agent.edges = lambda hidden, inbox: edge * inbox.arrived.float()
    assert moved_by(team, random_batch(task, [6]), 0, 2)[2:4, 1].tolist() == [False, bool(edge)]


def test_tgcnets_mixer_reads_the_graph_and_not_the_state():
    learner, _, steps = case("tgcnet", make_task(4))
    mixer, obs, graph = (
        scramble(learner.networks["mixer"]),
        torch.randn(5, 4, 5),
        torch.eye(4).roll(1, 0).repeat(5, 1, 1),
    )
    order, utilities = torch.tensor([2, 0, 3, 1]), torch.randn(5, 4, requires_grad=True)
    torch.testing.assert_close(mixer.coarsen(obs[:, order], graph[:, order][:, :, order]), mixer.coarsen(obs, graph))
    assert not torch.equal(mixer.coarsen(obs, graph + graph.mT), mixer.coarsen(obs, graph))
    assert (torch.autograd.grad(mixer(utilities, obs, graph).sum(), utilities)[0] >= 0).all()
    live = learner.replay(steps, 0).live
    assert torch.equal(
        *(
            learner.team_value(learner.networks, live, steps.actions, states, steps)
            for states in (steps.state, -steps.state)
        )
    )


def test_slims_policy_does_not_shrink_with_its_alphabet():
    shapes = [
        {name: weight.shape for name, weight in make_team("slim", make_task(), n_symbols=k).agent.named_parameters()}
        for k in (2, 16)
    ]
    assert {name for name in shapes[0] if shapes[0][name] != shapes[1][name]} == {
        "symbols",
        "message_head.weight",
        "message_head.bias",
    }
    task = make_task(edges=())
    assert moved_by(make_team("slim", task), random_batch(task, [3]), 0, 1)[1].tolist() == [True, False, False]


def test_slims_cache_keeps_a_symbol_for_the_episode_and_no_longer():
    task = make_task(edges=((0, 1),), episode_limit=7)
    team, batch = make_team("slim", task), random_batch(task, [7] * 8)
    scramble(team.agent)
    moved = moved_by(team, batch, 0, 1)
    assert moved[:7, 1].tolist() == [False, False] + [True] * 5 and not moved[:, 2].any()


def test_a_receivers_ppo_loss_reaches_slims_message_head_and_the_first_ratio_is_one():
    learner, agent, steps = case("slim", make_task(2, edges=((0, 1),)))
    log_pi, values = learner.judge(steps)
    assert "message_head" in reached_by(chosen(log_pi, steps.actions)[:, 1].sum(), agent)
    some, rows = steps.select(torch.tensor([1]))
    assert learner.losses(some, chosen(log_pi, steps.actions)[rows], values[rows], values[rows])[
        "ratio_mean"
    ].item() == pytest.approx(1)
    assert (
        sum(weight.numel() for weight in make_learner("slim", make_task(2, obs_shape=11)).critic.parameters()) == 71_937
    )
    with pytest.raises(raven_marl.ConfigError, match=r"batch_size=8 buffer_size=8 updates_per_episode=0\.125"):
        make_learner("slim", make_task(), batch_size_run=8)


def test_maccs_advantages_average_to_zero_and_ignore_an_additive_critics_other_terms():
    torch.manual_seed(0)
    pay, policies, obs = torch.randn(3, 4), torch.randn(5, 3, 4).softmax(dim=-1), torch.zeros(5, 3, 1)

    def critic(_, actions):
        return pay[torch.arange(3), actions].sum(dim=-1)

    gains, other = (advantages(own_action_values(critic, obs, torch.randint(4, (5, 3)), 4), policies) for _ in range(2))
    torch.testing.assert_close(gains, other)
    assert (gains * policies).sum(dim=-1).abs().max() < 1e-6
    torch.testing.assert_close(expected_values(critic, obs, policies[None])[0], (policies * pay).sum(dim=(1, 2)))
    many = torch.randn(1, 1, 4, 4).softmax(dim=-1).expand(2, 400, -1, -1)  # too many to enumerate
    drawn = expected_values(lambda _, actions: (actions[..., 0] == 2).float(), torch.zeros(400, 4, 1), many)
    assert torch.equal(drawn[0], drawn[1]) and drawn.mean() == pytest.approx(many[0, 0, 0, 2].item(), abs=0.02)


def test_macc_values_only_the_joint_actions_that_some_policy_can_take():
    torch.manual_seed(0)
    pay, policies, asked = torch.randn(3, 3), torch.randn(2, 4, 2, 3).softmax(dim=-1), []
    policies[:, :, 0] = torch.eye(3)[0]
    policies[1, 3, 0] = torch.eye(3)[2]  # one step of one candidate is enough

    def critic(_, actions):
        asked.append(len(actions))
        return pay[actions[..., 0], actions[..., 1]]

    exact = torch.einsum("cra,crb,ab->cr", policies[:, :, 0], policies[:, :, 1], pay)
    torch.testing.assert_close(expected_values(critic, torch.zeros(4, 2, 1), policies), exact)
    assert asked == [2 * 3]


def macc_case(**overrides):
    task = make_task(2, edges=((0, 1),))
    learner, batch = make_learner("macc", task, critic_widths=[8], **overrides), random_batch(task, [2])
    batch["avail_actions"][:], batch["obs"][:] = True, torch.arange(7.0)[:, None, None]
    fields = {name: batch[name] for name in batch.arrays}
    return learner, Steps.of(EpisodeBatch(fields | {"symbols": torch.eye(4)[batch["actions"][..., 0]]}))


@pytest.mark.parametrize(("credit", "expected"), [("next_step", [-0.25, -0.25, 0.75, -0.25]), ("same_step", [0] * 4)])
def test_macc_credits_a_symbol_with_the_next_steps_value(credit, expected):
    learner, steps = macc_case(message_credit=credit)
    learner.critic = lambda obs, actions: ((actions[..., 1] == 2) & (obs[:, 0, 0] == 1)).float()
    learner.agent.decide = lambda obs, symbols: 100 * symbols[:, :, 0]
    assert advantages(learner.symbol_values(steps), torch.full((4,), 0.25))[0, 0].tolist() == pytest.approx(expected)
    learner.agent.decide = lambda obs, symbols: obs[..., :4]
    assert not advantages(learner.symbol_values(steps), torch.full((4,), 0.25)).any()


def test_maccs_losses_train_their_own_policies():
    learner, steps = macc_case()
    assert reached_by(learner.action_loss(steps), learner.networks, 2) == {"agent.action_policy"}
    assert reached_by(learner.message_loss(steps), learner.networks, 2) == {"agent.message_policy"}
    assert social_loss(torch.eye(4)) == -2 and social_loss(torch.full((4, 4), 0.25)) == 0
