"""Learners, chosen by the key `learner`."""

from .base import Learner
from .cacom_learner import CACOMLearner
from .expocomm_learner import ExpoCommLearner
from .fork_ppo_learners import GAEPPOLearner, NStepPPOLearner
from .macc_learner import MACCLearner
from .ndq_learner import NDQLearner
from .ppo_learner import PPOLearner
from .q_learner import QLearner
from .qplex_learner import QPlexLearner
from .raven_learner import RavenLearner
from .roco_learner import RocoLearner
from .rode_learner import RodeLearner
from .soft_learner import SoftLearner
from .teamcomm_learner import TeamCommLearner
from .tgcnet_learner import TGCNetLearner
from .weighted_learner import WeightedLearner

REGISTRY: dict[str, type[Learner]] = {
    "q_learner": QLearner,
    "nq_learner": QLearner,  # PyMARL2's name
    "raven_learner": RavenLearner,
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
