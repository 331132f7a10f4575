"""Training loops, chosen by the key `run`."""

from .offline import OfflineTraining
from .online import OnlineTraining
from .training import Training

REGISTRY: dict[str, type[Training]] = {
    "default": OnlineTraining,
    "offline": OfflineTraining,
}
