"""Training loops, chosen by the key `run`."""

from .online import OnlineTraining
from .training import Training

REGISTRY: dict[str, type[Training]] = {
    "default": OnlineTraining,
}
