"""Mixers, chosen by the key `mixer`: chosen utilities [..., N] and states [..., S] to the team value [..., 1]."""

from collections.abc import Callable

from torch import nn

from ...config import Args
from .graph import GraphMixer
from .independent import Independent
from .qmix import QMixer
from .qplex import QPlexMixer
from .raven_mixer import RavenMixer
from .vdn import VDNMixer

REGISTRY: dict[str, Callable[[Args], nn.Module]] = {
    "qmix": QMixer,
    "raven": RavenMixer,
    "vdn": VDNMixer,
    "none": Independent,
    "dmaq": QPlexMixer,
    "graph": GraphMixer,
}
