"""The names that papers give to methods and tasks, for the main table and the figures."""

from collections.abc import Mapping, Sequence

from ..config.layers import CONTROL
from ..errors import ConfigError, suggestion
from .study import Cell
from .variants import Variant, brief, group

METRIC_NAMES = {"battle_won": "win rate", "success": "success rate", "return": "return"}
NAMES = {
    "raven_online": "RAVEN (online)",
    "raven_online_plus": "RAVEN+ (online)",
    "raven_no_comm": "RAVEN (online), silent",
    "raven_no_comm_plus": "RAVEN+ (online), silent",
    "raven_offline": "RAVEN (offline)",
    "raven_offline_plus": "RAVEN+ (offline)",
    "raven_relay": "RAVEN relay",
    "raven_battle": "RAVEN battle",
    "raven_battle_plus": "RAVEN+ battle",
    "raven_battle_no_comm_plus": "RAVEN+ battle, silent",
    "expocomm": "ExpoComm",
    "expocomm_one_peer": "ExpoComm (one peer)",
    "qmix_att": "QMIX-att",
    "qmix_large": "QMIX (large)",
    "qmix_pymarl": "QMIX (PyMARL)",
    "qplex_official": "QPLEX (official)",
    "soft_qmix": "Soft-QMIX",
    "cw_qmix": "CW-QMIX",
    "ow_qmix": "OW-QMIX",
    "teamcomm": "TeamComm",
    "tgcnet": "TGCNet",
    **{name: name.upper() for name in ("cacom", "ippo", "iql", "macc", "mappo", "ndq", "pp1", "qmix", "qplex")},
    **{name: name.upper() for name in ("roco", "rode", "slim", "vdn")},
    **{name: name.capitalize() for name in ("crypto", "hallway", "spread", "tag")},
}


class PaperNames:
    """`chosen` has the user's own names, by a report's label or by the name at its start."""

    def __init__(self, cells: Sequence[Cell], chosen: Mapping[str, str]) -> None:
        known = {name for cell in cells for name in (cell.method, cell.task)}
        known |= {variant.name for cell in cells for variant in (cell.method_variant, cell.task_variant)}
        if unknown := [name for name in chosen if name not in known]:
            raise ConfigError(f"--name {unknown[0]}: no method or task has it. {suggestion(unknown[0], known)}")
        self._names = NAMES | dict(chosen)
        self._varied = {
            name: {key for cell in own for key in cell.method_variant.shown} - {"t_max"}
            for name, own in group(cells, lambda cell: cell.method_variant.name).items()
        }
        changes = list({cell.method: cell.method_variant.shown for cell in cells}.values())
        # Changes that several methods all have are said once, in a caption.
        self.shared = dict(sorted(set.intersection(*(set(own.items()) for own in changes)))) if len(changes) > 1 else {}

    def method(self, cell: Cell, without: str = "") -> str:
        """`without` is a key that the name leaves out, since a figure has it as an axis."""
        method = cell.method_variant
        if cell.method != method.name and cell.method in self._names and without not in method.shown:
            return self._names[cell.method]
        # Beside [n_symbols=16], the variant with the usual value says [n_symbols=4].
        usual = {key: brief(method.settings[key]) for key in self._varied[method.name] if key in method.settings}
        name = self._name(method._replace(shown=dict(sorted((usual | method.shown).items()))), [without, *self.shared])
        return f"{name} (trained on {cell.trained_on})" if cell.trained_on else name

    def task(self, cell: Cell, without: str = "") -> str:
        if cell.task in self._names and without not in cell.task_variant.shown:
            return self._names[cell.task]
        return self._name(cell.task_variant, [without])

    def _name(self, variant: Variant, left_out: Sequence[str]) -> str:
        name, talker = self._names.get(variant.name), variant.name.removesuffix(CONTROL)
        if name is None:
            name = f"{self._names[talker]}, silent" if talker in self._names else variant.name
        shown = {key: value for key, value in variant.shown.items() if key not in left_out}
        return variant._replace(name=name, shown=shown).label
