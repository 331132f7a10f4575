"""What a GPU would be asked to do, counted on a pretended one, and when a run would choose it."""

from contextlib import contextmanager
from pathlib import Path

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from pretend_cuda import pretend_cuda
from raven_marl.components.logger import Logger
from raven_marl.config import load_config, parse_overrides
from raven_marl.config.yaml_files import shipped_names
from raven_marl.controllers.actors import begin_acting
from raven_marl.modules import agents
from raven_marl.run.building import build_env
from raven_marl.run.launch import build_training
from teams import make_args, make_task, make_team, random_batch

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture
def workloads(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return __import__("workloads")


class Operations(TorchDispatchMode):
    """Counts all of torch's operations but views, backward ones too. That includes a few that stay on the host."""

    count, is_paused = 0, False

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        self.count += not (operator.is_view or self.is_paused)
        return operator(*args, **(kwargs or {}))

    @contextmanager
    def as_one(self):
        self.count, self.is_paused = self.count + 1, True
        yield
        self.is_paused = False


def as_cudnn_runs_it(operations, gru):
    """On a CPU torch spells a GRU out step by step. On a GPU it is one operation forward and one backward."""

    class WholeGRU(torch.autograd.Function):
        @staticmethod
        def forward(ctx, rows, sizes, hidden, options, *weights):
            with operations.as_one(), torch.enable_grad():
                ctx.given = [tensor.detach().requires_grad_() for tensor in (rows, *weights)]
                ctx.states, _ = gru(ctx.given[0], sizes, hidden, ctx.given[1:], **options)
            return ctx.states.detach()

        @staticmethod
        def backward(ctx, d_states):
            with operations.as_one():
                d_rows, *d_weights = torch.autograd.grad(ctx.states, ctx.given, d_states)
            return d_rows, None, None, None, *d_weights

    return lambda rows, sizes, hidden, weights, **options: (
        WholeGRU.apply(rows, sizes, hidden, options, *weights),
        None,
    )


def on_mmm2s_shapes(workloads, alg, length, **settings):
    env = workloads.Noise(workloads.MMM2, length)
    training = workloads.ready_training(env, "battle", alg, batch_size=2, **settings)
    return training, lambda: training.learner.train(training.buffer.sample(2, training.mac.device), 1, 1)


@pytest.mark.parametrize("length", [5, 180])
@pytest.mark.parametrize("alg", ["raven_online", "qmix"])
def test_an_update_is_at_most_500_operations_however_long_the_episodes(workloads, monkeypatch, alg, length):
    _, update = on_mmm2s_shapes(workloads, alg, length, use_kernels=False)  # the definitions that a GPU runs
    operations = Operations()
    monkeypatch.setattr(torch, "gru", as_cudnn_runs_it(operations, torch.gru))
    with operations:
        update()
    assert 50 < operations.count <= 500


@pytest.mark.parametrize("alg", ["raven_online", "qmix"])
def test_playing_waits_for_the_gpu_once_for_a_whole_round_and_learning_once_for_an_update(workloads, alg):
    with pretend_cuda() as gpu:
        training, update = on_mmm2s_shapes(workloads, alg, 6, use_cuda=True)
        assert next(training.mac.parameters()).is_cuda
        gpu.waits.clear()
        training.runner.run()
        assert gpu.waits == ["to host"]  # the weights
        gpu.waits.clear()
        update()
        assert gpu.waits == ["tolist"]


@pytest.mark.parametrize("alg", [name for name in shipped_names("algs") if "offline" not in name])
def test_a_gpus_team_plays_the_cpus_episodes_and_waits_for_no_step(alg):
    """On a GPU that runs share, each wait lasts until all the others have had their turn."""

    def played(use_cuda):
        config = load_config(alg, "navigation", {"seed": 0, "use_cuda": use_cuda})
        training = build_training(config, build_env(config), Logger())
        training.runner.t_env = 10_000
        gpu.waits.clear()
        return training.runner.run().arrays, training.mac.action_selector.epsilon

    with pretend_cuda() as gpu:
        (episodes, epsilon), (gpus_episodes, gpus_epsilon) = played(False), played(True)
    assert gpus_epsilon == epsilon and 0 < len(gpu.waits) < 10  # of 25 steps
    assert all((gpus_episodes[name] == values).all() for name, values in episodes.items())


def test_a_users_agent_with_no_twin_plays_on_the_gpu_and_may_keep_tensors_for_training(monkeypatch):
    class Keeping(agents.REGISTRY["tgcnet"]):
        def step(self, inputs, hidden, inbox):
            self.kept = torch.ones_like(inputs)
            return super().step(inputs, hidden, inbox)

    monkeypatch.setitem(agents.REGISTRY, "tgcnet", Keeping)
    task = make_task()
    with pretend_cuda():
        team = make_team("tgcnet", task, use_cuda=True)
        begin_acting(team, random_batch(task, [2]), 0, True).act(0)
        assert team.agent.kept.is_cuda and not team.agent.kept.is_inference()


@pytest.mark.parametrize(
    ("alg", "shapes", "settings", "device"),
    [
        ("raven_online", "SPREAD", {}, "cpu"),
        ("raven_online", "SPREAD", {"use_cuda": True}, "cuda"),
        ("raven_online", "SPREAD", {"rnn_hidden_dim": 256}, "cuda"),
        ("qmix", "SPREAD", {}, "cuda"),
        ("raven_online", "MMM2", {}, "cuda"),
        ("raven_online", "MMM2", {"threads": 1}, "cuda"),
        ("raven_online", "MMM2", {"use_cuda": False}, "cpu"),
        ("raven_online", "MMM2", {"batch_size": 1024}, "cpu"),  # more than the pretended GPU holds
        ("raven_online", "MMM2", {"batch_size": 1024, "use_cuda": True}, "cuda"),
        ("raven_relay", "MMM2", {}, "cuda"),
        ("raven_relay", "MMM2", {"message_loss": 0.1}, "cpu"),
        ("raven_offline", "MMM2", {}, "cpu"),
    ],
)
def test_by_default_a_run_takes_the_gpu_if_its_updates_are_large(workloads, alg, shapes, settings, device):
    task = make_task(**getattr(workloads, shapes))
    with pretend_cuda():
        assert make_args(alg, task, **{"use_cuda": None} | settings).device == device
    assert make_args(alg, task, **{"use_cuda": None} | settings).device == "cpu" or torch.cuda.is_available()


@pytest.mark.slow
def test_the_gpu_benchmark_runs(workloads):
    benchmark = __import__("gpu")
    with pretend_cuda():
        on_cpu, on_gpu = benchmark.on_both_devices("qmix", "spread", batch_size=4)
        assert [(one.mac.device.type, len(one.buffer)) for one in (on_cpu, on_gpu)] == [("cpu", 8), ("cuda", 8)]
        assert len(benchmark.compare([on_cpu, on_gpu], rounds=3)) == 2
    assert on_cpu.learner.counters["updates"] == on_gpu.learner.counters["updates"] == 4


@pytest.mark.parametrize(
    ("typed", "value"), [("0", False), ("no", False), ("True", True), ("on", True), ("null", None)]
)
def test_use_cuda_is_typed_as_any_switch_is(typed, value):
    assert load_config("qmix", "mpe", parse_overrides([f"use_cuda={typed}"]))["use_cuda"] is value
