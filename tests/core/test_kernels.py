"""Every tuned path against its plain PyTorch definition: values and all gradients."""

from copy import deepcopy

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raven_marl.components.channel import Inbox
from raven_marl.components.steps import Steps
from raven_marl.kernels import residual, scalar_math
from raven_marl.modules.layers.gru import GRU
from raven_marl.modules.layers.receiver import Receiver
from raven_marl.modules.layers.tuned import use_kernels
from raven_marl.modules.mixers.qmix import QMixer
from teams import make_args, make_learner, make_task, make_team, random_batch, scramble, step_through

seeds = st.integers(0, 2**16)
lengths = st.lists(st.integers(1, 6), min_size=1, max_size=5)


def assert_near(tuned, plain):
    scale = max(1.0, float(plain.detach().abs().max())) if plain.numel() else 1.0
    torch.testing.assert_close(tuned.double(), plain.double(), rtol=0, atol=3e-5 * scale)


def assert_twins(layer, call, inputs):
    """`call(layer, *inputs)`, tuned in single precision, against the plain path in double precision."""
    results = []
    for tuned, dtype in ((True, torch.float32), (False, torch.float64)):
        twin = deepcopy(layer).to(dtype)
        use_kernels(twin, tuned)
        leaves = [tensor.to(dtype).clone().requires_grad_() for tensor in inputs]
        output = call(twin, *leaves)
        upstream = torch.randn(output.shape, generator=torch.Generator().manual_seed(1)).to(dtype)
        gradients = torch.autograd.grad(output, [*leaves, *twin.parameters()], upstream, materialize_grads=True)
        with torch.no_grad():
            results.append([output, call(twin, *leaves), *gradients])
    for tuned, plain in zip(*results, strict=True):
        assert_near(tuned, plain)


def random_edges(n_agents, seed):
    pairs = np.argwhere(np.random.default_rng(seed).random((n_agents, n_agents)) < 0.7).tolist()
    return tuple((sender, receiver) for sender, receiver in pairs if sender != receiver)


@pytest.mark.parametrize(
    ("function", "exact", "tolerance"),
    [
        (scalar_math.tanh, np.tanh, {"atol": 4e-7}),
        (scalar_math.sigmoid, lambda x: 1 / (1 + np.exp(-x)), {"atol": 4e-7}),
        (scalar_math.exp, np.exp, {"rtol": 4e-6}),
    ],
)
def test_fast_functions_reach_single_precision_and_keep_nan(function, exact, tolerance):
    points = np.linspace(-30, 30, 4001, dtype=np.float32)
    np.testing.assert_allclose([function(x) for x in points], exact(points.astype(float)), **tolerance)
    assert np.isnan(function(np.float32("nan")))


@given(seeds, lengths, st.integers(1, 3), st.integers(1, 9), st.sampled_from([1, 5, 16, 64]))
def test_fused_gru_is_the_plain_gru(seed, lengths, n_agents, n_inputs, width):
    torch.manual_seed(seed)
    sizes = [sum(length > t for length in lengths) for t in range(max(lengths))]
    inputs = 2 * torch.randn(sum(sizes), n_agents, n_inputs)
    assert_twins(GRU(n_inputs, width), lambda gru, x: gru.unroll(x, sizes), [inputs])


@given(seeds, st.sampled_from([(), (1,), (2,)]), st.integers(1, 9), st.integers(1, 4), st.sampled_from([1, 7, 32]))
def test_fused_mixer_is_the_plain_mixer(seed, branches, n_steps, n_agents, width):
    torch.manual_seed(seed)
    mixer = QMixer(make_args("raven_no_comm", make_task(n_agents), mixing_embed_dim=width))
    assert_twins(mixer, QMixer.forward, [torch.randn(*branches, n_steps, n_agents), torch.randn(n_steps, 6)])


@given(seeds, st.integers(1, 5), st.integers(1, 4), st.integers(2, 5), st.sampled_from([8, 13, 64]), st.booleans())
def test_fused_receiver_is_the_plain_receiver(seed, slots, kept, n_symbols, width, with_reference):
    torch.manual_seed(seed)
    n_steps, n_agents = 5, 3
    receiver = scramble(Receiver(width, 6, 4, kept), seed)
    arrived, senders = torch.rand(n_steps, n_agents, slots) < 0.7, torch.randint(n_agents, (n_agents, slots))
    symbols = torch.eye(n_symbols)[torch.randint(n_symbols, arrived.shape)]

    def call(layer, hidden, symbols, embedding, states):
        inbox = Inbox(symbols * arrived[..., None], arrived, senders)
        return layer(hidden, inbox, embedding, states if with_reference else None)

    hidden, states = torch.randn(2, n_steps, n_agents, width)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(residual, "BLOCK", 4)  # several blocks, the last one short
        assert_twins(receiver, call, [hidden, symbols, torch.randn(n_symbols, width), states])


@given(seeds, st.integers(1, 5), st.integers(1, 3), st.integers(2, 5), st.sampled_from([10, 64]))
def test_compiled_acting_is_plain_acting(seed, n_agents, kept, n_symbols, width):
    task = make_task(n_agents, edges=random_edges(n_agents, seed))
    options = {"seed": seed, "senders_kept": kept, "n_symbols": n_symbols, "rnn_hidden_dim": width}
    teams = [make_team("raven_online", task, use_kernels=tuned, **options) for tuned in (True, False)]
    batch = random_batch(task, [6, 6], seed=seed)
    for change in (1, 2):  # the compiled call must follow the weights as they change
        for team in teams:
            scramble(team.agent, seed + change, scale=0.1)
        assert_near(*(step_through(team, batch) for team in teams))


def test_compiled_acting_follows_weights_that_were_replaced():
    task = make_task()
    team, other = (make_team("raven_online", task, seed=seed) for seed in (1, 2))
    batch = random_batch(task, [6])
    step_through(team, batch)
    team.agent.load_state_dict(scramble(other.agent).state_dict(), assign=True)
    assert torch.equal(step_through(team, batch), step_through(other, batch))


@given(seeds, lengths, st.integers(2, 4), st.sampled_from(["raven_online", "raven_online_plus", "raven_no_comm"]))
def test_a_tuned_update_has_the_plain_updates_gradients(seed, lengths, n_agents, alg):
    task = make_task(n_agents, edges=random_edges(n_agents, seed))
    steps = Steps.of(random_batch(task, lengths, truncated=[0], seed=seed))
    gradients = []
    for tuned in (True, False):
        learner = make_learner(alg, task, seed=seed, use_kernels=tuned, rnn_hidden_dim=16)
        scramble(learner.networks, seed)
        learner.train(steps, 0, 0)
        parameters = [parameter for parameter in learner.networks.parameters() if parameter.requires_grad]
        gradients.append([torch.zeros_like(p) if p.grad is None else p.grad for p in parameters])
    for tuned, plain in zip(*gradients, strict=True):
        assert_near(tuned, plain)


def test_kernels_are_the_default_on_the_cpu():
    task = make_task()
    learner = make_learner("raven_online", task)
    replayed = learner.replay(Steps.of(random_batch(task, [3])), 0)
    nodes, names = [replayed.team_values.grad_fn], set()
    while nodes:
        names.add(type(node := nodes.pop()).__name__)
        nodes += [parent for parent, _ in node.next_functions if parent is not None]
    assert {"_SequenceBackward", "_AttendBackward", "_ResidualBackward", "_MixBackward"} <= names
