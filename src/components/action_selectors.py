"""From utilities [B, N, A] to legal actions [B, N]."""

from typing import Annotated, Protocol

import torch
from pydantic import Field
from torch import Tensor

from ..config import Args, CountOrZero, Fraction, Settings
from ..kernels.blocks.tensors import array, kernels_serve
from ..kernels.layers import greedy as greedy_kernel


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
    """The logits plus Gumbel noise, whose argmax is a draw from their softmax."""
    return logits - torch.empty_like(logits).exponential_().log()


def sample(logits: Tensor, avail_actions: Tensor) -> Tensor:
    """A draw from the softmax over the legal actions, by the Gumbel-max trick."""
    return greedy(with_gumbel_noise(logits), avail_actions)


class ActionSelector(Protocol):
    """What a controller needs of the part that turns its agents' outputs into actions."""

    epsilon: float

    def __init__(self, args: Args) -> None: ...

    def select_action(
        self, agent_inputs: Tensor, avail_actions: Tensor, t_env: int, test_mode: bool = False
    ) -> Tensor: ...


class EpsilonSchedule(Settings):
    """How the chance of a random action falls over a run."""

    epsilon_start: Fraction
    epsilon_finish: Fraction
    epsilon_anneal_time: CountOrZero
    epsilon_anneal_share: Fraction | None
    t_max: CountOrZero = 0
    explore_together: Fraction

    def at(self, t_env: int) -> float:
        span = self.epsilon_anneal_time if self.epsilon_anneal_share is None else self.epsilon_anneal_share * self.t_max
        done = min(1.0, t_env / span) if span else 1.0
        return self.epsilon_start + done * (self.epsilon_finish - self.epsilon_start)


class Exploration(EpsilonSchedule):
    """That schedule, and the spread of rates among episodes that are played side by side."""

    calmest_epsilon: Annotated[float, Field(gt=0, le=1)] | None


class EpsilonGreedy:
    """An agent explores uniformly over its legal actions. Tests are greedy."""

    def __init__(self, args: Args) -> None:
        self.schedule = Exploration.read(args)
        self.epsilon = self.schedule.at(0)

    def anneal(self, t_env: int) -> float:
        self.epsilon = self.schedule.at(t_env)
        return self.epsilon

    def adjusted(self, draws: Tensor) -> Tensor:
        """Uniform `draws` [..., B, N, ·], of which an agent explores if its first is below ε."""
        draws, calmest = self.shared(draws), self.schedule.calmest_epsilon
        if calmest is not None and calmest < self.epsilon:
            # The episodes' rates fall geometrically from ε, since a task's later steps are reached only in calm ones.
            places = torch.linspace(0, 1, draws.shape[-3], device=draws.device)
            draws[..., 0] *= (self.epsilon / calmest) ** places[:, None]
        return draws

    def shared(self, draws: Tensor) -> Tensor:
        """`draws` [..., N, ·], with the first agent's for all at some steps: alone, N agents seldom try one thing."""
        if not self.schedule.explore_together:
            return draws
        together = torch.rand(*draws.shape[:-2], 1, 1, device=draws.device) < self.schedule.explore_together
        return torch.where(together, draws[..., :1, :], draws)

    def select_action(self, agent_inputs: Tensor, avail_actions: Tensor, t_env: int, test_mode: bool = False) -> Tensor:
        if not test_mode:
            chances = torch.rand(*agent_inputs.shape[:-1], 1, device=agent_inputs.device)
            epsilon = self.anneal(t_env)
            draws = self.adjusted(torch.cat([chances, torch.rand_like(agent_inputs)], dim=-1))
            agent_inputs = torch.where(draws[..., :1] < epsilon, draws[..., 1:], agent_inputs)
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
