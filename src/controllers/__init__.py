"""Multi-agent controllers, chosen by the key `mac`."""

from .basic_controller import BasicController, RecordingController
from .raven_controller import RavenController
from .role_controller import RoleController
from .soft_controller import SoftController

REGISTRY: dict[str, type[BasicController]] = {
    "basic_mac": BasicController,
    "n_mac": BasicController,  # PyMARL2's name
    "recording_mac": RecordingController,
    "raven_mac": RavenController,
    "soft_mac": SoftController,
    "rode_mac": RoleController,
}
