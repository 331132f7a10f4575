"""Learners, chosen by the key `learner`."""

from .base import Learner
from .baselines.cacom_learner import CACOMLearner
from .baselines.expocomm_learner import ExpoCommLearner
from .baselines.fork_ppo_learners import GAEPPOLearner, NStepPPOLearner
from .baselines.macc_learner import MACCLearner
from .baselines.ndq_learner import NDQLearner
from .baselines.ppo_learner import PPOLearner
from .baselines.qplex_learner import QPlexLearner
from .baselines.roco_learner import RocoLearner
from .baselines.rode_learner import RodeLearner
from .baselines.soft_learner import SoftLearner
from .baselines.teamcomm_learner import TeamCommLearner
from .baselines.tgcnet_learner import TGCNetLearner
from .baselines.weighted_learner import WeightedLearner
from .q_learner import QLearner
from .raven_learner import RavenLearner
from .relay_learner import RelayLearner

REGISTRY: dict[str, type[Learner]] = {
    "q_learner": QLearner,
    "nq_learner": QLearner,  # PyMARL2's name
    "raven_learner": RavenLearner,
    "relay_learner": RelayLearner,
    "dmaq_qatten_learner": QPlexLearner,
    "max_q_learner": WeightedLearner,
    "soft_learner": SoftLearner,
    "rode_learner": RodeLearner,
    "roco_learner": RocoLearner,
    "ndq_learner": NDQLearner,
    "cacom_learner": CACOMLearner,
    "expocomm_learner": ExpoCommLearner,
    "teamcomm_learner": TeamCommLearner,
    "tgcnet_learner": TGCNetLearner,
    "ppo_learner": PPOLearner,
    "nstep_ppo_learner": NStepPPOLearner,
    "gae_ppo_learner": GAEPPOLearner,
    "macc_learner": MACCLearner,
}
