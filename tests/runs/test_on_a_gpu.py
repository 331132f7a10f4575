"""Every config on this machine's GPU. Where there is none, a pretended one stands in as far as it can."""

from contextlib import nullcontext

import pytest
import torch
from torch.optim.optimizer import register_optimizer_step_pre_hook
from torch.overrides import TorchFunctionMode

import raven_marl
from pretend_cuda import pretend_cuda
from raven_marl.components.delivery import Link
from raven_marl.components.steps import Steps
from raven_marl.config.yaml_files import shipped_names
from raven_marl.run.online import OnlineTraining
from running import assert_same_run, read, train
from teams import make_task, make_team, random_batch, scramble, sent_over

some_gpu = nullcontext if torch.cuda.is_available() else pretend_cuda
needs_a_real_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="There is no GPU.")
CASES = [(alg, "navigation", None) for alg in shipped_names("algs")]
CASES += [(alg, "battle", "MMM") for alg in ("raven_online", "raven_relay")]


class NoiseFromTheCPU(TorchFunctionMode):
    """A GPU has a generator of its own. Under this mode it gets the numbers that the CPU would have drawn."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = getattr(func, "__name__", ""), dict(kwargs or {})
        if name in ("exponential_", "normal_"):
            return args[0].copy_(func(torch.empty(args[0].shape, dtype=args[0].dtype), *args[1:], **kwargs))
        if name in ("rand_like", "randn_like"):
            return getattr(torch, name.removesuffix("_like"))(args[0].shape).to(args[0])
        if name == "normal":
            return args[0] + args[1] * torch.randn(args[0].shape).to(args[0])
        if name == "rand":
            device = kwargs.pop("device", "cpu")
            return func(*args, **kwargs).to(device)
        return func(*args, **kwargs)


def relative_error(given, expected):
    return ((given - expected).norm() / expected.norm()).item()


def losses_and_gradients(folder, case, use_cuda):
    """Of a short run: the losses that it logged, and the gradient that each optimiser step was given."""
    gradients = []
    # SOAP's first bases come from a covariance of low rank, so they turn rounding errors into whole steps.
    smooth = {"optimizer": "adam"} if case[0] == "raven_relay" else {}

    def note(optimiser, *_):
        weights = [weight for group in optimiser.param_groups for weight in group["params"]]
        gradients.append(torch.cat([weight.grad.flatten() for weight in weights if weight.grad is not None]).cpu())

    with NoiseFromTheCPU(), register_optimizer_step_pre_hook(note):
        run = train(folder, *case, use_cuda=use_cuda, use_kernels=False, learner_log_interval=1, **smooth)
    return {key: values for key, values in read(run, "info").items() if "loss" in key}, gradients


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_gpu_computes_the_cpus_losses_and_gradients(here, case):
    losses, gradients = losses_and_gradients(here, case, use_cuda=False)
    with some_gpu():
        gpus_losses, gpus_gradients = losses_and_gradients(here, case, use_cuda=True)
    errors = [relative_error(*pair) for pair in zip(gpus_gradients, gradients, strict=True)]
    assert len(errors) > 1 and errors[0] < 1e-5 and max(errors) < 1e-2  # the weights drift apart from step to step
    assert losses and gpus_losses == {key: pytest.approx(values, rel=1e-3, abs=1e-5) for key, values in losses.items()}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_every_config_trains_on_a_gpu_and_resumes_across_devices(here, case):
    with some_gpu() as pretended:
        run = train(here, *case, use_cuda=True, t_max=150)
    assert pretended is None or pretended.used
    raven_marl.resume(run, {"t_max": 350, "use_cuda": False})
    with some_gpu():
        raven_marl.resume(run, {"t_max": 550, "use_cuda": True})
    meta = read(run, "run")["meta"]
    assert [leg["device"] for leg in (*meta["resumed_after"], meta)] == ["cuda", "cpu", "cuda"]


@needs_a_real_gpu
@pytest.mark.slow
@pytest.mark.parametrize("alg", shipped_names("algs"))
def test_on_a_gpu_a_seed_repeats_to_the_bit(here, alg):
    """In a battle many gradients meet in one sum, which a GPU left to itself adds up in any order."""
    map_name = "3m" if alg == "raven_offline" else "MMM"  # its teacher values every joint action
    assert_same_run(*(train(here, alg, "battle", map_name, use_cuda=True, t_max=600) for _ in range(2)))


@needs_a_real_gpu
@pytest.mark.slow
@pytest.mark.parametrize("alg", ["raven_online", "teamcomm"])  # the second draws noise on the GPU
def test_on_a_gpu_a_resumed_run_repeats_the_unbroken_one(here, alg):
    unbroken, broken = (train(here, alg, use_cuda=True, t_max=t_max) for t_max in (600, 300))
    assert_same_run(raven_marl.resume(broken, {"t_max": 600}), unbroken)


def memory_and_gradient(team, batch, together_with=None):
    """Of the relay's replay of `batch`. Another batch may be replayed between its forward and backward passes."""

    def replay(episodes):
        steps = Steps.of(episodes, team.device)
        return team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).hidden

    memory = replay(batch)
    if together_with:
        replay(together_with)
    weights = [*team.agent.fc1.parameters(), *team.agent.rnn.parameters(), *team.agent.talk.parameters()]
    gradients = torch.autograd.grad(memory.sin().sum(), weights)
    return [part.detach().cpu() for part in (memory, *gradients)]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("settings", [{}, {"edges": [[0, 1], [2, 1]]}, {"silence_dead": True}], ids=str)
def test_the_relays_graphs_replay_as_its_plain_definition_does(settings):
    task = make_task(episode_limit=40, agents_can_die=True)
    batches = [random_batch(task, lengths) for lengths in ([5, 16, 2], [33, 17, 40], [20, 20, 1], [9, 30])]
    plain = make_team("raven_relay", task, use_kernels=False, **settings)
    with some_gpu():
        graphed = make_team("raven_relay", task, use_cuda=True, **settings)
        poor = sent_over(Link(message_delay=2), plain, batches[1])
        for seed, batch in enumerate([*batches, poor]):
            graphed.agent.load_state_dict(scramble(plain.agent, seed, scale=0.05).state_dict())
            given = memory_and_gradient(graphed, batch, together_with=batches[1] if seed == 2 else None)
            assert max(map(relative_error, given, memory_and_gradient(plain, batch))) < 1e-4
    assert sorted(graphed.agent.graphs.graphs) == [(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)]


def test_the_relays_gradients_add_up_over_two_backward_passes():
    task = make_task()
    with some_gpu():
        team = make_team("raven_relay", task, use_cuda=True)
        steps, gradients = Steps.of(random_batch(task, [5, 3]), team.device), []
        for factor in (1, 2):
            memory = team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).hidden
            (factor * memory.sum()).backward()
            gradients.append(team.agent.rnn.weight_hh.grad.cpu().clone())
    assert relative_error(gradients[1], 3 * gradients[0]) < 1e-5


def test_a_caller_gets_back_the_settings_that_a_gpu_run_changes(here, monkeypatch):
    torch.set_deterministic_debug_mode("default")
    monkeypatch.setattr(torch.utils.deterministic, "fill_uninitialized_memory", True)
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", True)
    with some_gpu():
        train(here, use_cuda=True)
    assert not torch.are_deterministic_algorithms_enabled()
    assert torch.utils.deterministic.fill_uninitialized_memory and torch.backends.cudnn.allow_tf32


def test_a_full_gpu_is_explained_and_the_run_goes_on_without_it(here, monkeypatch):
    def full(_):
        raise torch.OutOfMemoryError("CUDA out of memory.")

    with monkeypatch.context() as patch, some_gpu():
        patch.setattr(OnlineTraining, "collect_and_update", full)
        with pytest.raises(raven_marl.RunError, match=r"GPU's memory is full.* resume \S+ with use_cuda=False"):
            train(here, use_cuda=True)
    run = raven_marl.resume(here / "sacred/n1_c2/raven_online/1", {"use_cuda": False})
    assert read(run, "run")["status"] == "COMPLETED"
