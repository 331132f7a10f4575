"""The channel between deployed or exported agents, by the rules that they were trained under. It needs no torch."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..components.delivery import Link, Transmission, Wiring
from ..errors import ConfigError

if TYPE_CHECKING:
    from .agents import DeployedAgent

NO_SYMBOL = -1
Symbol = int | np.ndarray  # the latter, of float32, from a team that sends vectors


def is_nothing(symbol: Symbol) -> bool:
    """Whether this is what an agent returns when it does not speak: −1, or NaNs from an exported one."""
    return bool(np.isnan(symbol).all() if np.ndim(symbol) else symbol == NO_SYMBOL)


class Courier:
    """Carries one episode's symbols from step to step. `rng` decides which are lost."""

    def __init__(
        self, n_agents: int, edges: Iterable[Sequence[int]], link: Link, rng: np.random.Generator | None = None
    ) -> None:
        self.link = link
        self._wiring = Wiring(n_agents, edges, mutes=False, deafens=False)  # the agents see to these two themselves
        self._transmission = Transmission(self._wiring, link, 1, [rng or np.random.default_rng()])
        self._said: list[Sequence[Symbol]] = []

    @classmethod
    def for_agents(cls, agents: Sequence["DeployedAgent"], rng: np.random.Generator | None = None) -> "Courier":
        """For the agents that `load_policy` gave, over their run's channel."""
        edges = [(sender, agent.index) for agent in agents for sender in agent.senders]
        return cls(len(agents), edges, agents[0].link, rng)

    @classmethod
    def for_export(cls, manifest: Mapping[str, Any], rng: np.random.Generator | None = None) -> "Courier":
        """For exported agents, from the content of their manifest.json."""
        link = Link(**manifest["link"]) if "link" in manifest else Link()
        return cls(len(manifest["agents"]), manifest["edges"], link, rng)

    def carry(
        self, symbols: Sequence[Symbol], positions: ArrayLike | None = None, graph: ArrayLike | None = None
    ) -> list[dict[int, Symbol]]:
        """Take every agent's symbol of this step, and return what each has `received` at the next, by sender.

        `positions` [N, 2] are needed under a `message_range`. `graph` [sender, receiver] may close edges at this step.
        """
        n_agents = len(self._wiring.senders)
        if len(symbols) != n_agents:
            raise ConfigError(f"The courier got {len(symbols)} symbols. Give one for each of the {n_agents} agents.")
        if self.link.message_range is not None and np.asarray(positions).shape[:-1] != (n_agents,):
            raise ConfigError(f"message_range={self.link.message_range:g} needs `positions` of shape ({n_agents}, 2).")
        if graph is not None and np.shape(graph) != (n_agents, n_agents):
            raise ConfigError(f"`graph` has the shape {np.shape(graph)}. Give one of ({n_agents}, {n_agents}).")
        self._said.append(list(symbols))
        world = (None if given is None else np.asarray(given)[None] for given in (positions, graph))
        (ages,) = self._transmission.advance(np.ones((1, n_agents, 1), bool), *world)
        inboxes: list[dict[int, Symbol]] = [{} for _ in range(n_agents)]
        for receiver, slot in zip(*ages.nonzero(), strict=True):
            sender = int(self._wiring.senders[receiver, slot])
            if not is_nothing(symbol := self._said[-ages[receiver, slot]][sender]):
                inboxes[receiver][sender] = symbol
        return inboxes
