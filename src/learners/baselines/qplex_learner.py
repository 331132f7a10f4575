"""QPLEX: the core, with a mixer that also takes each agent's legal maximum and the joint action."""

import torch
from torch import Tensor

from ...components.action_selectors import greedy
from ...components.steps import Steps
from ...modules.agents import AgentOutput
from ...modules.mixers.qplex import QPlexMixer
from ..q_learner import QLearner, QNetworks, Replayed
from ..td import chosen


class QPlexLearner(QLearner[QNetworks]):
    """Q-learning that gives QPLEX's mixer the further inputs which it needs."""

    own_mixer = QPlexMixer

    def team_value(
        self, networks: QNetworks, output: AgentOutput, actions: Tensor, states: Tensor, steps: Steps
    ) -> Tensor:
        if not isinstance(networks.mixer, QPlexMixer):
            return super().team_value(networks, output, actions, states, steps)
        maxima = torch.where(steps.avail_actions, output.utilities.detach(), -torch.inf).amax(dim=-1)
        return networks.mixer(chosen(output.utilities, actions), states, maxima, actions)[..., 0]

    def value_statistics(self, replayed: Replayed) -> dict[str, Tensor]:
        steps = replayed.steps
        hits = greedy(replayed.live.utilities, steps.avail_actions) == steps.actions
        return super().value_statistics(replayed) | {"hit_prob": steps.mean(hits.float().mean(dim=1))}
