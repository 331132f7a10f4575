"""Multi-agent controllers, chosen by the key `mac`."""

from .basic_controller import BasicController, RecordingController
from .role_controller import RoleController
from .soft_controller import SoftController

REGISTRY: dict[str, type[BasicController]] = {
    "basic_mac": BasicController,
    "n_mac": BasicController,  # PyMARL2's name
    "recording_mac": RecordingController,
    "raven_mac": BasicController,
    "soft_mac": SoftController,
    "rode_mac": RoleController,
}
