"""Every tuned path against its plain PyTorch definition: values and all gradients."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from copy import copy, deepcopy
from threading import Event, get_ident
from unittest.mock import patch

import numba
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from raven_marl.components.action_selectors import greedy
from raven_marl.components.delivery import PERFECT, SILENT
from raven_marl.components.rows import Rows
from raven_marl.components.steps import Steps
from raven_marl.kernels import compiler
from raven_marl.kernels.blocks import lane_math
from raven_marl.kernels.blocks.lanes import LANES, load, store
from raven_marl.kernels.blocks.products import matmul
from raven_marl.kernels.layers import dense, gru, qmixer
from raven_marl.kernels.methods import hearing_gru
from raven_marl.kernels.methods import receiver as receiver_kernel
from raven_marl.learners.descent import adam, descend, rmsprop
from raven_marl.learners.relay_aids import StatePrediction
from raven_marl.modules.layers.attention import NarrowAttention
from raven_marl.modules.layers.gru import GRU
from raven_marl.modules.layers.mlp import MLP, Linear, Projection
from raven_marl.modules.layers.soft_maps import SoftMaps
from raven_marl.modules.layers.tuned import use_kernels
from raven_marl.modules.mixers.qmix import QMixer
from raven_marl.offline import teachers
from raven_marl.offline.teacher_learner import TeacherLearner
from running import child, words
from teams import make_args, make_learner, make_task, make_team, random_batch, scramble
from twins import assert_acts_alike, assert_near, assert_twins

seeds = st.integers(0, 2**16)
lengths = st.lists(st.integers(1, 6), min_size=1, max_size=5)


def random_edges(n_agents, seed):
    pairs = np.argwhere(np.random.default_rng(seed).random((n_agents, n_agents)) < 0.7).tolist()
    return tuple((sender, receiver) for sender, receiver in pairs if sender != receiver)


@pytest.mark.parametrize(
    ("function", "exact", "tolerance"),
    [
        (lane_math.tanh, np.tanh, {"atol": 4e-7}),
        (lane_math.sigmoid, lambda x: 1 / (1 + np.exp(-x)), {"atol": 4e-7}),
        (lane_math.exp, np.exp, {"rtol": 4e-6}),
    ],
)
def test_fast_functions_reach_single_precision_and_keep_nan(function, exact, tolerance):
    @numba.njit
    def apply(values):
        for start in range(0, len(values), LANES):
            store(values, (start,), function(load(values, (start,))))

    points = np.append(np.linspace(-30, 30, 3999), np.nan).astype(np.float32)
    apply(results := points.copy())
    np.testing.assert_allclose(results, exact(points.astype(float)), equal_nan=True, **tolerance)


@pytest.mark.parametrize("wide", [False, True])
@given(seeds, st.integers(1, 200), st.integers(1, 300), st.integers(1, 150), st.booleans(), st.booleans())
def test_products_are_numpys_and_touch_nothing_else(wide, seed, rows, terms, columns, transposed, rectify):
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((terms, rows), np.float32).T if transposed else rng.standard_normal((rows, terms), "f")
    b, plus = (rng.standard_normal((n, columns), np.float32) for n in (terms, rng.choice([1, rows])))
    a *= rng.random((rows, terms)) < rng.choice([0.02, 0.2, 1])  # the first two take the sparse product
    room = np.full((rows + 6, columns + LANES), 7, np.float32)
    exact = a.astype(float) @ b + plus
    with patch("raven_marl.kernels.blocks.products.HAS_WIDE_REGISTERS", wide):
        result = matmul(a, b, room[:rows, :columns], plus, rectify)
    np.testing.assert_allclose(result, exact.clip(min=0) if rectify else exact, atol=1e-4)
    assert (room[rows:] == 7).all() and (room[:, columns:] == 7).all()


@given(seeds, st.integers(1, 200), st.integers(1, 300), st.sampled_from([16, 64, 70, 192]), st.booleans())
def test_skipping_zeros_changes_no_bit_and_keeps_a_nan(seed, rows, terms, columns, transposed):
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((rows, terms), "f") * (rng.random((rows, terms)) < 0.05)
    a[rng.integers(rows), rng.integers(terms)] = np.nan
    a, b = np.asfortranarray(a) if transposed else a, rng.standard_normal((terms, columns), "f")
    spread_out = np.repeat(np.repeat(a, 2, axis=0), 2, axis=1)[::2, ::2]  # only the dense product takes this layout
    sparse, dense = (matmul(factor, b, np.empty((rows, columns), "f")) for factor in (a, spread_out))
    np.testing.assert_array_equal(sparse, dense)
    assert np.isnan(sparse).sum() == columns


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    """So that small cases span several parts and blocks, the last one short."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (dense, gru, hearing_gru, receiver_kernel):
            patch.setattr(module, "BLOCK", 7)
        patch.setattr("raven_marl.kernels.blocks.threads.LEAST_WORK", 2000)
        patch.setattr("raven_marl.modules.layers.mlp.FEWEST_ROWS", 1)
        yield


@given(seeds, st.integers(1, 20), st.lists(st.integers(1, 40), min_size=2, max_size=4))
def test_fused_chains_are_the_plain_layers(seed, rows, widths):
    torch.manual_seed(seed)
    inputs = [torch.randn(rows, 2, widths[0])]
    assert_twins(MLP(*widths), MLP.forward, inputs)
    assert_twins(Linear(*widths[:2]), Linear.rectified, inputs)
    assert_twins(Projection(*widths[:2]), Projection.forward, inputs)


@pytest.mark.parametrize(("widths", "tuned_depths"), [((3, 512, 512, 1), [3]), ((3, 512, 1024, 1), [1, 1])])
def test_only_layers_that_fit_the_cache_run_tuned(widths, tuned_depths):
    network, inputs = MLP(*widths), torch.randn(4, 3)
    plain = network(inputs)
    use_kernels(network, True)
    with patch("raven_marl.modules.layers.mlp.dense_chains", wraps=dense.dense_chains) as chains:
        torch.testing.assert_close(network(inputs), plain)
    assert [len(call.args[1][0]) for call in chains.call_args_list] == tuned_depths


@given(seeds, lengths, st.integers(1, 3), st.integers(1, 9), st.sampled_from([16, 48, 64]))
def test_fused_gru_is_the_plain_gru(seed, lengths, n_agents, n_inputs, width):
    torch.manual_seed(seed)
    sizes = [sum(length > t for length in lengths) for t in range(max(lengths))]
    inputs = 2 * torch.randn(sum(sizes), n_agents, n_inputs)
    assert_twins(GRU(n_inputs, width), lambda cell, x: cell.unroll(x, sizes), [inputs])


@given(seeds, st.sampled_from([(), (1,), (2,)]), st.integers(1, 9), st.integers(1, 4), st.sampled_from([16, 32]))
def test_fused_mixer_is_the_plain_mixer(seed, branches, n_steps, n_agents, width):
    torch.manual_seed(seed)
    mixer = QMixer(make_args("raven_no_comm", make_task(n_agents), mixing_embed_dim=width))
    assert_twins(mixer, QMixer.forward, [torch.randn(*branches, n_steps, n_agents), torch.randn(n_steps, 6)])


def random_team(seed, n_agents, kept, n_symbols, width, **options):
    task = make_task(n_agents, edges=random_edges(n_agents, seed), agents_can_die=True)
    options |= {"seed": seed, "senders_kept": kept, "n_symbols": n_symbols, "rnn_hidden_dim": width}
    team = make_team("raven_online", task, **options)
    scramble(team.agent, seed, scale=0.1)
    return task, team


shapes = st.tuples(st.integers(1, 5), st.integers(1, 4), st.integers(2, 5), st.sampled_from([16, 64]))


@given(seeds, lengths, shapes, st.booleans(), st.booleans(), st.booleans())
def test_fused_talking_is_the_plain_codec_and_receiver(seed, lengths, shape, with_reference, silence_dead, probed):
    task, team = random_team(seed, *shape, silence_dead=silence_dead)
    steps = Steps.of(random_batch(task, lengths, seed=seed))
    rows = torch.randperm(len(steps))[:3] if probed else None
    hidden = torch.randn(len(steps), task.n_agents, shape[-1])
    assert_twins(team.agent, lambda agent, h: agent.corrections(h, steps, team.channel, with_reference, rows), [hidden])


@given(
    seeds, shapes, st.sampled_from([PERFECT, SILENT]), st.sampled_from(["raven", "rnn"]), st.booleans(), st.booleans()
)
def test_the_tuned_actor_is_the_controller(seed, shape, link, agent, last_action, silence_dead):
    options = {"agent": agent, "mac": "basic_mac", "obs_last_action": last_action, "silence_dead": silence_dead}
    assert_acts_alike(*random_team(seed, *shape, **options), link, seed)


def random_relay(seed, shape, absent, head, messages=True):
    n_agents, _, n_symbols, width = shape
    task = make_task(
        n_agents, edges=random_edges(n_agents, seed), agents_can_die=True, has_empty_slots=absent == "gone"
    )
    symbols = {"n_symbols": n_symbols, "silence_dead": absent == "mute"}
    team = make_team("raven_relay", task, seed=seed, rnn_hidden_dim=width, head=head, messages=messages, **symbols)
    scramble(team.agent, seed, scale=0.1)
    return task, team


absences = st.sampled_from([None, "mute", "gone"])
heads = st.sampled_from(["gated", "mlp"])


@given(seeds, lengths, shapes, absences, heads)
def test_the_tuned_relay_is_its_plain_recurrence_and_head(seed, lengths, shape, absent, head):
    task, team = random_relay(seed, shape, absent, head)
    steps = Steps.of(random_batch(task, lengths, seed=seed))
    team.agent.symbol_noise = 1.0
    noise = team.agent.draw_noise(inputs := team.replayed_inputs(steps))
    team.agent.draw_noise = lambda features: noise.to(features.dtype)  # the same for both
    assert_twins(team.agent, lambda agent, x: agent.unroll(x, steps, team.channel)[0], [inputs])


@given(seeds, shapes, absences, st.sampled_from([PERFECT, SILENT]), heads, st.booleans())
def test_the_relays_tuned_actor_is_the_controller(seed, shape, absent, link, head, messages):
    assert_acts_alike(*random_relay(seed, shape, absent, head, messages), link, seed)


@given(
    seeds,
    lengths,
    st.integers(2, 4),
    st.sampled_from(["raven_online", "raven_online_plus", "raven_no_comm"]),
    st.sampled_from([None, 1]),
)
def test_a_tuned_update_has_the_plain_updates_gradients(seed, lengths, n_agents, alg, lock):
    task = make_task(n_agents, edges=random_edges(n_agents, seed))
    steps = Steps.of(random_batch(task, lengths, truncated=[0], seed=seed))
    gradients = []
    for tuned in (True, False):
        learner = make_learner(alg, task, seed=seed, use_kernels=tuned, rnn_hidden_dim=16, lock_code_after=lock)
        scramble(learner.networks, seed)
        learner.descend = lambda loss, _: loss.backward()
        learner.update(steps, 1, 0)
        parameters = [parameter for parameter in learner.networks.parameters() if parameter.requires_grad]
        gradients.append([torch.zeros_like(p) if p.grad is None else p.grad for p in parameters])
    for tuned, plain in zip(*gradients, strict=True):
        assert_near(tuned, plain)


@pytest.mark.parametrize(
    ("alg", "settings"),
    [
        ("raven_no_comm", {}),
        ("raven_no_comm", {"standardise_inputs": True, "mixer_clock": True, "td_loss_weight": 0.3}),
        ("qmix", {}),
        ("qmix_pymarl", {"double_q": False, "hypernet_layers": 1, "target_updates": 0.1}),
    ],
)
def test_an_update_without_autograd_gives_autograds_bits(alg, settings):
    task, results = make_task(), []
    for with_autograd in (True, False):
        learner = make_learner(alg, task, **settings)
        if with_autograd:
            learner.tuned_networks = lambda steps: None
        with patch.object(torch.Tensor, "backward", autospec=True, side_effect=torch.Tensor.backward) as backward:
            for seed in range(4):
                learner.train(random_batch(task, [6, 5, 3, 1], truncated=[1], seed=seed), 10**5 * seed, 100 * seed)
        assert backward.called == with_autograd
        results.append((list(learner.networks.parameters()), learner.logger.stats))
    (weights, statistics), (same_weights, same_statistics) = results
    assert all(map(torch.equal, weights, same_weights))
    assert {key: own["values"] for key, own in statistics.items()} == {
        key: own["values"] for key, own in same_statistics.items()
    }


def test_weights_that_are_computed_from_others_are_left_to_autograd():
    task = make_task()
    learner = make_learner("raven_no_comm", task)
    steps = Steps.of(random_batch(task, [6, 5]))
    assert learner.tuned_networks(steps)
    torch.nn.utils.parametrizations.weight_norm(learner.live.agent.fc2)
    assert not learner.tuned_networks(steps)


@given(seeds, lengths, st.booleans())
def test_the_prediction_of_the_state_is_its_plain_definition(seed, lengths, sees_itself):
    torch.manual_seed(seed)
    task = make_task()
    steps = Steps.of(random_batch(task, lengths, seed=seed))
    prediction = scramble(StatePrediction(task.n_agents, 16, 2 * task.state_shape, 2 * task.obs_shape * sees_itself))

    def loss(layer, hidden):
        own = copy(steps)
        own.obs, own.state = steps.obs.to(hidden.dtype), steps.state.to(hidden.dtype)
        return layer(hidden, own)

    assert_twins(prediction, loss, [torch.randn(len(steps), task.n_agents, 16)])


def test_kernels_are_the_default_on_the_cpu(monkeypatch):
    called = set()
    for module, name in (
        (dense, "chains_kernel"),
        (gru, "sequence_kernel"),
        (receiver_kernel, "_talk"),
        (qmixer, "mixing_kernel"),
    ):
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, kernel=kernel, **k: called.add(kernel) or kernel(*a, **k))
    task = make_task()
    make_learner("raven_online", task).train(random_batch(task, [3]), 0, 0)
    assert len(called) == 4


def test_changing_a_kernels_output_in_place_is_noticed():
    layer = Linear(3, 4)
    use_kernels(layer, True)
    output = layer.rectified(torch.randn(5, 3)).mul_(-1)
    with pytest.raises(RuntimeError, match="inplace"):
        output.sum().backward()


@pytest.mark.parametrize("build", [adam, rmsprop])
@given(seeds, st.sampled_from([0.0, 0.1]), st.sampled_from([0.01, 100.0]))
def test_a_tuned_step_is_torchs_clipping_and_step(build, seed, weight_decay, max_norm):
    torch.manual_seed(seed)
    tuned = torch.nn.ModuleList([MLP(3, 5, 2), Linear(2, 2)])  # the second gets no gradient
    plain, batches = deepcopy(tuned), torch.randn(5, 4, 3)
    norms = []
    for network in (tuned, plain):
        optimiser = build(network.parameters(), network is tuned, lr=0.01, weight_decay=weight_decay)
        for inputs in batches:
            norms.append(descend(network[0](inputs).square().sum(), optimiser, max_norm, 1))
            optimiser.load_state_dict(deepcopy(optimiser.state_dict()))
    assert norms[:5] == pytest.approx(norms[5:], rel=1e-4)
    for own, expected in zip(tuned.parameters(), plain.parameters(), strict=True):
        assert_near(own, expected)


@given(seeds, st.sampled_from([(), (2,)]))
def test_the_tuned_choice_is_the_first_best_legal_action(seed, branches):
    torch.manual_seed(seed)
    utilities, legal = torch.randint(3, (*branches, 6, 3, 5)).float(), torch.rand(6, 3, 5) < 0.6
    assert torch.equal(greedy(utilities, legal), greedy(utilities.double(), legal))


@given(seeds, st.sampled_from(["joint", "additive", "edge_shared"]), st.integers(1, 3))
def test_a_teachers_tuned_gradients_are_those_of_its_plain_loss(seed, kind, n_agents):
    torch.manual_seed(seed)
    task = make_task(n_agents, edges=random_edges(n_agents, seed))
    args = make_args("raven_offline", task, teacher_hidden_dim=24)
    learner = TeacherLearner(teachers.REGISTRY[kind](args), args)
    scramble(learner.target, seed)
    rows = Rows.of(random_batch(task, [6, 3, 5], truncated=[0], seed=seed))
    loss, gradients = learner.tuned_gradients(rows)
    plain = learner.loss(rows)
    assert loss == pytest.approx(plain.item(), rel=1e-5)
    for own, expected in zip(gradients, torch.autograd.grad(plain, list(learner.teacher.parameters())), strict=True):
        assert_near(torch.from_numpy(own), expected)


@given(st.integers(1, 20), st.integers(1, 5), st.sampled_from([1, 8, 16, 40]), seeds)
def test_narrow_attention(n_tokens, n_queries, width, seed):
    torch.manual_seed(seed)
    inputs = [2 * torch.randn(43, 3, count, width) for count in (n_queries, n_tokens, n_tokens)]
    assert_twins(NarrowAttention(), lambda layer, *parts: layer(*parts), inputs)


@pytest.mark.parametrize("alg", ["cacom", "expocomm"])
@given(st.integers(2, 5), lengths, st.booleans(), st.booleans(), seeds)
def test_exchanges_that_feed_the_next_state(alg, n_agents, lengths, all_edges, mortal, seed):
    torch.manual_seed(seed)
    task = make_task(n_agents, edges=None if all_edges else random_edges(n_agents, seed), agents_can_die=mortal)
    team, steps = make_team(alg, task, silence_dead=mortal, rnn_hidden_dim=16), Steps.of(random_batch(task, lengths))
    scramble(team.agent, seed)
    if alg == "cacom":
        team.agent.warming_up.fill_(seed % 3 == 0)

    def everything(agent, inputs):
        utilities, hidden, _, extras = agent.unroll(inputs, steps, team.channel)
        return torch.cat([part.flatten() for part in (utilities, hidden, *(extras[key] for key in sorted(extras)))])

    assert_twins(team.agent, everything, [team.replayed_inputs(steps)])


@given(seeds, st.integers(1, 9))
def test_soft_qmixs_map_and_rocos_attention(seed, rows):
    torch.manual_seed(seed)
    maps = SoftMaps(make_args("soft_qmix", make_task()))
    assert_twins(maps, SoftMaps.g, [torch.randn(rows, 3, 4), torch.randn(rows, 6)])
    attention = make_team("roco", make_task(), rnn_hidden_dim=16, action_latent_dim=5).agent.attentions[0]
    assert_twins(attention, lambda layer, *given: layer(*given), [torch.randn(rows, 3, 16), torch.randn(4, 5)])


@pytest.mark.parametrize("alg", ["raven_online", "raven_relay", "qplex", "tgcnet"])
def test_the_number_of_threads_changes_no_bit(alg):
    task, weights, seen, cell = make_task(), [], set(), hearing_gru if alg == "raven_relay" else gru
    may_go_on = Event()

    def unroll(*arguments, own=cell._unroll):
        seen.add(get_ident())
        if len(seen) == 1:
            may_go_on.wait(30)  # the parts are so small that one thread could do them all before another wakes
        may_go_on.set()
        own(*arguments)

    for threads in (3, 1):
        learner = make_learner(alg, task, threads=threads)
        with patch.object(cell, "_unroll", unroll):
            for seed in range(8):
                learner.train(random_batch(task, [6, 5, 4, 3, 2, 1] * 4, seed=seed), 0, 0)
        weights.append(list(learner.networks.parameters()))
    assert len(seen) > 1 and all(map(torch.equal, *weights))


def test_threads_that_first_call_a_loop_together_compile_it_once():
    @compiler.compiled_for(numba.int64)
    def doubled(number):
        return 2 * number

    def slowly(loop, types, own=numba.core.dispatcher.Dispatcher.compile):
        time.sleep(0.2)  # so that the other threads arrive meanwhile
        return own(loop, types)

    with patch("numba.core.dispatcher.Dispatcher.compile", autospec=True, side_effect=slowly) as compilations:
        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(doubled, [1, 2, 3])) == [2, 4, 6]
        assert compilations.call_count == 1


def test_a_large_mixer_and_a_large_teacher_leave_their_large_layers_to_torch():
    task = make_task(state_shape=600)
    mixer = make_learner("qmix", task, hypernet_embed=512).networks["mixer"]
    args = make_args("raven_offline", task, teacher_hidden_dim=520)
    teacher = TeacherLearner(teachers.REGISTRY["joint"](args), args)
    with patch.object(dense, "transposed", wraps=dense.transposed) as transposed:
        mixer(torch.randn(4, 3), torch.randn(4, 600))
        teacher.update(Rows.of(random_batch(task, [3])))
    assert 0 < max(call.args[0].size for call in transposed.call_args_list) <= dense.MOST_WEIGHTS


@pytest.mark.slow
@pytest.mark.parametrize("tuned", [False, True])
def test_only_what_a_run_uses_is_compiled_and_it_says_so(here, tuned):
    command = words("raven_no_comm", "games", use_kernels=tuned, t_max=20)
    said = child(*command, env=os.environ | {"NUMBA_CACHE_DIR": str(here / "cache")}).communicate()[0]
    compiled = {path.name.partition(".")[0] for path in here.glob("cache/*/*.nbi")}
    assert "Finished" in said and ("Compiling kernels.layers.gru" in said) == tuned
    assert ("gru" in compiled) == ("dense" in compiled) == tuned and "receiver" not in compiled


@pytest.mark.slow
def test_a_run_does_not_import_torchs_compiler(here):
    code = (
        f"import sys; from raven_marl.cli import main; main({words('qmix')}); assert 'torch._dynamo' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.slow
def test_a_cached_loop_is_renewed_when_a_file_that_it_inlines_from_changes(here):
    shutil.copy(compiler.__file__, here)
    head = "from compiler import compiled, inlined\n"
    (here / "loop.py").write_text(head + "from part import part\n@compiled\ndef loop(): return part()\nprint(loop())")
    for answer in ("1", "22"):
        (here / "part.py").write_text(head + f"@inlined\ndef part(): return {answer}")
        assert subprocess.check_output([sys.executable, here / "loop.py"], text=True).strip() == answer
