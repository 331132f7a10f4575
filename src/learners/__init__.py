"""Learners, chosen by the key `learner`."""

from .base import Learner
from .q_learner import QLearner
from .raven_learner import RavenLearner

REGISTRY: dict[str, type[Learner]] = {
    "q_learner": QLearner,
    "raven_learner": RavenLearner,
}
