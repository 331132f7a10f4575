"""From utilities [B, N, A] to legal actions [B, N]."""

from typing import Protocol

import torch
from torch import Tensor

from ..config import Args, CountOrZero, Fraction, Settings
from ..kernels import greedy as greedy_kernel
from ..kernels.tensors import array, kernels_serve


def greedy(utilities: Tensor, avail_actions: Tensor) -> Tensor:
    """The best legal action, the first of them on a tie. `avail_actions` is bool."""
    if (
        greedy_kernel.wanted
        and kernels_serve(utilities)
        and utilities.shape[-avail_actions.ndim :] == avail_actions.shape
    ):
        rows = (array(tensor).reshape(-1, tensor.shape[-1]) for tensor in (utilities, avail_actions))
        return torch.from_numpy(greedy_kernel.best_legal(*rows).reshape(utilities.shape[:-1]))
    return torch.where(avail_actions, utilities.detach(), -torch.inf).argmax(dim=-1)


def log_policy(logits: Tensor, avail_actions: Tensor) -> Tensor:
    """The log-softmax over the legal actions. The others' is very low but finite, so that p · log p is zero."""
    return torch.where(avail_actions, logits, -1e30).log_softmax(dim=-1)


def with_gumbel_noise(logits: Tensor) -> Tensor:
    return logits - torch.empty_like(logits).exponential_().log()


def sample(logits: Tensor, avail_actions: Tensor) -> Tensor:
    """A draw from the softmax over the legal actions, by the Gumbel-max trick."""
    return greedy(with_gumbel_noise(logits), avail_actions)


class ActionSelector(Protocol):
    epsilon: float

    def __init__(self, args: Args) -> None: ...

    def select_action(
        self, agent_inputs: Tensor, avail_actions: Tensor, t_env: int, test_mode: bool = False
    ) -> Tensor: ...


class EpsilonSchedule(Settings):
    epsilon_start: Fraction
    epsilon_finish: Fraction
    epsilon_anneal_time: CountOrZero
    epsilon_anneal_share: Fraction | None = None
    t_max: CountOrZero = 0
    explore_together: Fraction = 0.0

    def at(self, t_env: int) -> float:
        span = self.epsilon_anneal_time if self.epsilon_anneal_share is None else self.epsilon_anneal_share * self.t_max
        done = min(1.0, t_env / span) if span else 1.0
        return self.epsilon_start + done * (self.epsilon_finish - self.epsilon_start)


class EpsilonGreedy:
    """An agent explores uniformly over its legal actions. Tests are greedy."""

    def __init__(self, args: Args) -> None:
        self.schedule = EpsilonSchedule.read(args)
        self.epsilon = self.schedule.at(0)

    def anneal(self, t_env: int) -> float:
        self.epsilon = self.schedule.at(t_env)
        return self.epsilon

    def shared(self, draws: Tensor) -> Tensor:
        """`draws` [..., N, ·], with the first agent's for all at some steps: alone, N agents seldom try one thing."""
        if not self.schedule.explore_together:
            return draws
        together = torch.rand(*draws.shape[:-2], 1, 1, device=draws.device) < self.schedule.explore_together
        return torch.where(together, draws[..., :1, :], draws)

    def select_action(self, agent_inputs: Tensor, avail_actions: Tensor, t_env: int, test_mode: bool = False) -> Tensor:
        if not test_mode:
            chances = torch.rand(*agent_inputs.shape[:-1], 1, device=agent_inputs.device)
            draws = self.shared(torch.cat([chances, torch.rand_like(agent_inputs)], dim=-1))
            agent_inputs = torch.where(draws[..., :1] < self.anneal(t_env), draws[..., 1:], agent_inputs)
        return greedy(agent_inputs, avail_actions.bool())


class PolicySettings(Settings):
    test_greedy: bool


class Multinomial:
    """For agents whose outputs are a policy's logits."""

    epsilon = 0.0

    def __init__(self, args: Args) -> None:
        self.test_greedy = PolicySettings.read(args).test_greedy

    def select_action(self, agent_inputs: Tensor, avail_actions: Tensor, t_env: int, test_mode: bool = False) -> Tensor:
        return (greedy if test_mode and self.test_greedy else sample)(agent_inputs, avail_actions.bool())


REGISTRY: dict[str, type[ActionSelector]] = {
    "epsilon_greedy": EpsilonGreedy,
    "multinomial": Multinomial,
}
