"""Mixers, chosen by the key `mixer`: chosen utilities [..., N] and states [..., S] to the team value [..., 1]."""

from collections.abc import Callable

from torch import nn

from ...config import Args
from .qmix import QMixer
from .raven_mixer import RavenMixer

REGISTRY: dict[str, Callable[[Args], nn.Module]] = {
    "qmix": QMixer,
    "raven": RavenMixer,
}
