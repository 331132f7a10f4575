"""Finding the silent control that belongs to a talking method."""

from ..config.layers import CONTROL
from ..config.reading import ONLY_FOR_TALK
from ..config.yaml_files import SHIPPED, read_yaml
from .study import Cell, Study
from .variants import Variant

CONTROL_FILES = {  # the controls that are not named <method>_no_comm
    "raven_online": "raven_no_comm",
    "raven_online_plus": "raven_no_comm_plus",
    "raven_battle_plus": "raven_battle_no_comm_plus",  # in stored runs
}


def control_of(cell: Cell, study: Study) -> Cell | None:
    """The same method with no messages, on the same task, and trained alike. Of several, it is the nearest."""
    talker = cell.method_variant
    found = [
        other
        for other in study.cells
        if (other.task_variant, other.trained_on) == (cell.task_variant, cell.trained_on)
        and other.method_variant.name in (talker.name + CONTROL, CONTROL_FILES.get(talker.name))
        and all(_only_concerns_talk(key, other.method_variant) for key in _unlike(talker, other.method_variant))
    ]
    return min(found, key=lambda other: len(_unlike(talker, other.method_variant)), default=None)


def _unlike(talker: Variant, control: Variant) -> list[str]:
    """The keys in which the two differ, apart from those in which their shipped files do."""
    differing = [key for key, value in control.settings.items() if talker.settings.get(key, value) != value]
    return [key for key in differing if any(one.settings[key] != one.usual.get(key) for one in (talker, control))]


def _only_concerns_talk(key: str, control: Variant) -> bool:
    """A key of the method's own file is taken to, where the control has left it as it was."""
    if key in read_yaml(SHIPPED / "default.yaml"):
        return key == "messages" or key in ONLY_FOR_TALK
    return control.settings[key] == control.usual.get(key)
