"""The two ends of a step of acting: the agents' inputs, and their ε-greedy choice.

Shapes: B episodes, T steps, N agents, m = B · N rows, A actions. Arrays of the episodes are [B, T, N, ·].
"""

from numpy import ndarray

from ..compiler import compiled


@compiled
def gather_inputs(obs: ndarray, actions: ndarray, appended: ndarray, t: int, inputs: ndarray) -> None:
    """`appended` [N, A + 1, ·] is what follows the observation, by agent and last action (A for none)."""
    n_episodes, _, n_agents, width = obs.shape
    for episode in range(n_episodes):
        for agent in range(n_agents):
            row, last = episode * n_agents + agent, actions[episode, t - 1, agent, 0] if t else appended.shape[1] - 1
            for feature in range(width):
                inputs[row, feature] = obs[episode, t, agent, feature]
            for feature in range(appended.shape[2]):
                inputs[row, width + feature] = appended[agent, last, feature]


@compiled
def choose(utilities: ndarray, legal: ndarray, t: int, draws: ndarray, epsilon: float, actions: ndarray) -> None:
    """Of an agent's two `draws` [T, m, 2], the first decides whether it explores and the second what it then does."""
    for episode in range(len(actions)):
        for agent in range(actions.shape[1]):
            row, best, count = episode * actions.shape[1] + agent, 0, 0
            for action in range(utilities.shape[1]):
                if legal[episode, t, agent, action]:
                    best = action if count == 0 or utilities[row, action] > utilities[row, best] else best
                    count += 1
            if draws[t, row, 0] < epsilon:
                skip = int(draws[t, row, 1] * count)
                for action in range(utilities.shape[1]):
                    if legal[episode, t, agent, action]:
                        best, skip = action if skip == 0 else best, skip - 1
            actions[episode, agent] = best
