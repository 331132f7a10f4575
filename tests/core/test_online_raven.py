"""Online RAVEN against the paper: its sizes, its equations worked by hand, and where its gradients go."""

from itertools import product

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raven_marl.components.action_selectors import REGISTRY as SELECTORS
from raven_marl.components.schedule import updates_due
from raven_marl.components.steps import Steps
from raven_marl.config.yaml_files import shipped_names
from raven_marl.controllers.actors import begin_acting
from raven_marl.learners.alignment import draw_probes
from raven_marl.learners.td import lambda_returns
from raven_marl.stored.migrate import migrate
from running import ROOT, final, read, train
from teams import make_args, make_learner, make_task, make_team, random_batch, scramble, step_through, task_of, team_on


@pytest.mark.parametrize(
    ("env", "map_name", "count"),
    [
        ("navigation", "n1_c2", 48_014),
        ("navigation", "n2_l1", 48_014),
        ("navigation", "n1_c6", 48_270),
        ("mpe", "spread", 48_526),
        ("sc2", "3m", 50_070),
        ("sc2", "MMM2", 61_608),
    ],
)
def test_the_deployed_parameters_are_the_papers(env, map_name, count):
    assert team_on("raven_online", env, map_name).deployed_parameters() == count


def test_at_initialisation_raven_acts_as_the_control_does():
    task = make_task()
    batch = random_batch(task, [6, 6])
    raven, control, other = (
        step_through(make_team(alg, task, seed=seed), batch)
        for alg, seed in (("raven_online", 3), ("raven_no_comm", 3), ("raven_no_comm", 4))
    )
    assert torch.equal(raven, control) and not torch.equal(raven, other)


def by_hand(agent, batch, episode, length):
    """Eqs. 8 to 10 for one all-to-all episode, agent by agent: utilities [length, branch, agent, action]."""
    n_agents, n_actions, receiver = batch["obs"].shape[2], agent.fc2.out_features, agent.receiver
    states, utilities = torch.zeros(n_agents, 64), []
    for t in range(length):
        last = torch.eye(n_actions)[batch["actions"][episode, t - 1, :, 0]] * (t > 0)
        inputs, earlier = torch.cat([batch["obs"][episode, t], last, torch.eye(n_agents)], dim=1), states
        states = torch.nn.GRUCell.forward(agent.rnn, agent.fc1(inputs).relu(), states)
        decoded, values = (
            agent.codec.embedding[agent.codec.encoder(earlier).argmax(dim=1)],
            agent.fc2(states).repeat(2, 1, 1),
        )
        for i in range(n_agents if t else 0):
            score = {
                j: receiver.query(states[i]) @ receiver.key(receiver.norm(decoded[j])) / 32**0.5
                for j in range(n_agents)
                if j != i
            }
            kept = sorted(score, key=lambda j: -score[j])[:2]
            shares = torch.stack([score[j] for j in kept]).softmax(dim=0)
            for branch, content in enumerate((decoded, earlier)):
                context = sum(
                    share * receiver.value(receiver.norm(content[j])) for share, j in zip(shares, kept, strict=True)
                )
                values[branch, i] += receiver.residual_out(
                    receiver.residual_in(torch.cat([states[i], context, states[i] * context])).relu()
                )
        utilities.append(values)
    return torch.stack(utilities)


def mixed_by_hand(mixer, utilities, state):
    hidden = torch.nn.functional.elu(
        utilities @ mixer.hyper_w1(state).abs().reshape(len(utilities), -1) + mixer.hyper_b1(state)
    )
    return hidden @ mixer.hyper_w2(state).abs() + mixer.hyper_b2(state)[0]


@pytest.fixture(params=[False, True], ids=["plain", "tuned"])
def case(request):
    task = make_task(4)
    learner = make_learner(
        "raven_online", task, use_kernels=request.param, reward_scaling="raw", n_probes=99, gamma=0.9
    )
    scramble(learner.networks, scale=0.15)
    batch = random_batch(task, [4, 3], truncated=[1], seed=2)
    batch["avail_actions"][0, 2, 1] = torch.eye(4, dtype=torch.bool)[batch["actions"][0, 2, 1, 0]]  # no choice
    return learner, batch


def test_the_losses_agree_with_a_small_case_worked_by_hand(case):
    learner, batch = case
    live, target, squares, gaps = learner.networks, learner.target, [[], []], []
    with torch.no_grad():
        for episode, length in enumerate([4, 3]):
            values, old = (by_hand(networks["agent"], batch, episode, length + 1) for networks in (live, target))
            state, legal, actions = (batch[name][episode] for name in ("state", "avail_actions", "actions"))
            for t, branch in product(range(length), range(2)):
                best = values[t + 1, branch].masked_fill(~legal[t + 1], -1e9).argmax(dim=1, keepdim=True)
                ahead = mixed_by_hand(target["mixer"], old[t + 1, branch].gather(1, best)[:, 0], state[t + 1])
                goal = batch["reward"][episode, t, 0] + 0.9 * ahead * (not batch["terminated"][episode, t])
                squares[branch].append(
                    (mixed_by_hand(live["mixer"], values[t, branch].gather(1, actions[t])[:, 0], state[t]) - goal) ** 2
                )
            for t, i in product(range(1, length), range(4)):
                if len(choices := legal[t, i].nonzero()[:, 0]) > 1:
                    teammates, is_receiver = values[t, 1].gather(1, actions[t])[:, 0], torch.arange(4) == i
                    profiles = torch.tensor(
                        [
                            [
                                mixed_by_hand(
                                    live["mixer"], torch.where(is_receiver, values[t, b, i, a], teammates), state[t]
                                )
                                for a in choices
                            ]
                            for b in range(2)
                        ]
                    )
                    deployed, reference = profiles - profiles.mean(dim=1, keepdim=True)
                    gaps += (deployed - reference) ** 2 / max(1, reference.square().mean())
    expected = [torch.stack(terms).mean().item() for terms in (*squares, gaps)]
    loss, terms = learner.loss(learner.replay(Steps.of(batch), 0))
    assert [terms[key].item() for key in ("loss_td", "loss_td_reference", "loss_alignment")] == pytest.approx(
        expected, rel=1e-3
    )
    assert loss.item() == pytest.approx((expected[0] + expected[1]) / 2 + 0.1 * expected[2], rel=1e-3)


def test_the_alignment_loss_reaches_the_encoder_and_the_embedding_only(case):
    learner, batch = case
    learner.loss(learner.replay(Steps.of(batch), 0))[1]["loss_alignment"].backward()
    reached = {
        name for name, weight in learner.networks.named_parameters() if weight.grad is not None and weight.grad.any()
    }
    assert reached == {"agent.codec.embedding", "agent.codec.encoder.weight", "agent.codec.encoder.bias"}


def test_probes_are_at_most_eight_transitions_after_the_first_step():
    steps = Steps.of(random_batch(make_task(), [6, 5, 3], truncated=[1]))
    assert len(draw_probes(steps, 8).unique()) == 8
    everything = draw_probes(steps, 99)
    assert len(everything) == 5 + 4 + 2 and steps.is_transition[everything].all() and steps.time[everything].min() == 1


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({}, {"loss_td": 0.5, "loss_td_reference": 0.5, "loss_alignment": 0.1}),
        ({"alignment_weight": 0}, {"loss_td": 0.5, "loss_td_reference": 0.5}),
        ({"use_reference_td": False}, {"loss_td": 1, "loss_alignment": 0.1}),
        ({"use_reference_td": False, "alignment_weight": 0}, {"loss_td": 1}),
    ],
)
def test_the_td_losses_of_the_trained_branches_are_averaged(options, weights):
    task = make_task()
    learner = make_learner("raven_online", task, **options)
    scramble(learner.networks)
    loss, terms = learner.loss(learner.replay(Steps.of(random_batch(task, [5, 3])), 0))
    assert terms.keys() == weights.keys()
    assert loss.item() == pytest.approx(sum(weight * terms[name].item() for name, weight in weights.items()))


def test_an_old_run_without_the_reference_loss_keeps_its_halved_td_loss():
    old = read(ROOT / "tests/stored/v1/raven_online", "config")
    assert migrate(old)["td_loss_weight"] == 1
    assert migrate(old | {"use_reference_td": False})["td_loss_weight"] == 0.5


ONLINE = [alg for alg in shipped_names("algs") if "offline" not in alg and alg not in ("rode", "roco", "macc")]


@pytest.mark.parametrize("alg", ONLINE)
def test_padding_changes_no_loss(alg):
    task, logged = task_of("battle", "MMM") if alg == "raven_relay" else make_task(), []
    for padding in (0.0, 1e6):
        learner = make_learner(alg, task)
        learner.train(random_batch(task, [6, 2, 3], truncated=[1], padding=padding), 0, 0)
        logged.append({key: series["values"] for key, series in learner.logger.stats.items()})
    assert logged[0] == logged[1] and logged[0]["loss"][0] != 0


@pytest.mark.parametrize(
    ("truncated", "td_lambda", "expected"),
    [([], 0.6, [9.0712, 8.28, 2]), ([0], 0.6, [16.9444, 22.86, 29]), ([], 0, [10, 18, 2]), ([0], 0, [10, 18, 29])],
)
def test_a_terminal_end_is_worth_nothing_and_a_truncated_one_bootstraps(truncated, td_lambda, expected):
    steps = Steps.of(random_batch(make_task(), [3, 6], truncated=truncated))
    own = steps.episode == 1  # the shorter
    rewards, values = torch.randn(2, len(steps))
    rewards[own], values[own] = torch.tensor([1.0, 0, 2, 77])[: own.sum()], torch.tensor([5.0, 10, 20, 30])[: own.sum()]
    assert lambda_returns(rewards, values, steps, 0.9, td_lambda)[own][:3].tolist() == pytest.approx(expected)
    assert steps.is_transition[own].tolist() == [True, True, True] + [False] * len(truncated)


@given(
    st.integers(0, 999),
    st.sampled_from(["raven_online", "raven_no_comm", "soft_qmix", "rode", "slim"]),
    st.booleans(),
    st.booleans(),
)
def test_no_illegal_action_is_ever_chosen(seed, alg, tuned, test_mode):
    task = make_task()
    team, batch = make_team(alg, task, use_kernels=tuned, seed=seed), random_batch(task, [6] * 4, seed=seed)
    batch.arrays["roles"] = batch.arrays["actions"].copy()
    actor = begin_acting(team, batch, 25_000, test_mode)
    for t in range(6):
        assert batch["avail_actions"][:, t].gather(2, torch.from_numpy(actor.act(t))[..., None]).all()


@pytest.mark.parametrize("tuned", [False, True])
def test_exploration_is_uniform_over_the_legal_actions(tuned):
    task = make_task(1, edges=())
    batch = random_batch(task, [1] * 3000)
    batch["avail_actions"][:] = torch.tensor([True, False, True, True])
    actions = begin_acting(make_team("raven_no_comm", task, use_kernels=tuned), batch, 0, False).act(0)
    assert (torch.from_numpy(actions[:, 0]).bincount() / 3000).tolist() == pytest.approx(
        [1 / 3, 0, 1 / 3, 1 / 3], abs=0.03
    )
    assert SELECTORS["epsilon_greedy"](make_args("raven_no_comm", task)).anneal(25_000) == pytest.approx(0.525)


@given(st.integers(1, 40), st.sampled_from([1, 0.1, 0.125, 1 / 36, 2.5]))
def test_the_number_of_workers_does_not_change_the_rate_of_updates(workers, rate):
    assert sum(updates_due(n, n + workers, rate) for n in range(0, 360 * workers, workers)) == round(
        360 * workers * rate
    )


def test_on_a_signalling_game_raven_reaches_the_optimum_and_the_control_cannot(tmp_path):
    options = {
        "t_max": 2400,
        "epsilon_anneal_time": 1200,
        "batch_size": 32,
        "lr": 0.002,
        "final_nepisode": 400,
        "test_interval": 9999,
    }
    raven = train(tmp_path, "raven_online", "games", comm_lr=0.002, target_update_interval=50, **options)
    control = train(tmp_path, "raven_no_comm", "games", target_update_interval=50, **options)
    assert final(raven) == 1
    assert final(control) < 0.6 and final(raven, "final_silent_return_mean") < 0.6
