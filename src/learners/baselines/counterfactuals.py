"""MACC's counterfactual advantages and its social loss, as pure functions.

A critic maps observations [R, N, O] and joint actions [..., R, N] to values [..., R].
Shapes: R steps, N agents, A actions, K symbols, C candidate policies.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from ...components.action_selectors import greedy
from ..td import chosen

Critic = Callable[[Tensor, Tensor], Tensor]
MOST_ENUMERATED, DRAWS = 125, 16  # joint actions


def advantages(values: Tensor, policies: Tensor) -> Tensor:
    """Each choice's value [..., A] less the policy's mean of them."""
    return values - (policies * values).sum(dim=-1, keepdim=True)


def own_action_values(critic: Critic, obs: Tensor, actions: Tensor, n_actions: int) -> Tensor:
    """[R, N, A]: the joint action's value with one agent's action replaced."""
    alternatives, values = torch.arange(n_actions, device=obs.device)[:, None], []
    for agent in range(actions.shape[1]):
        replaced = actions.repeat(n_actions, 1, 1)
        replaced[:, :, agent] = alternatives
        values.append(critic(obs, replaced).T)
    return torch.stack(values, dim=1)


def expected_values(critic: Critic, obs: Tensor, policies: Tensor) -> Tensor:
    """[C, R]: the value of acting by each product policy [C, R, N, A]. Large teams share `DRAWS` random draws."""
    n_agents, n_actions = policies.shape[2:]
    if n_actions**n_agents <= MOST_ENUMERATED:
        possible = (policies != 0).any(dim=(0, 1))  # [N, A]; a speaker, for one, has a single action
        joint = torch.cartesian_prod(*[own.nonzero()[:, 0] for own in possible]).reshape(-1, 1, n_agents)
        values = critic(obs, joint.expand(-1, len(obs), -1))  # [at most A^N, R]
        chances = [chosen(policy.expand(len(joint), -1, -1, -1), joint).prod(dim=-1) for policy in policies]
        return (torch.stack(chances) * values).sum(dim=1)
    races = policies.new_empty(DRAWS, *policies.shape[1:]).exponential_()
    return torch.stack([critic(obs, greedy(policy / races, policy > 0)).mean(dim=0) for policy in policies])


def social_loss(responses: Tensor) -> Tensor:
    """Minus the mean L1 distance between the policies [K, ..., A] that different symbols bring about. [...]"""
    n_symbols = len(responses)
    return -(responses[:, None] - responses).abs().sum(dim=(0, 1, -1)) / (n_symbols * (n_symbols - 1))
