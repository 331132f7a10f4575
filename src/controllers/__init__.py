"""Multi-agent controllers, chosen by the key `mac`."""

from .basic_controller import BasicController
from .raven_controller import RavenController

REGISTRY: dict[str, type[BasicController]] = {
    "basic_mac": BasicController,
    "raven_mac": RavenController,
}
