"""Which keys a method reads. They are noted while it is built, so that a key which it does not read can be refused."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import ConfigError
from .identity import INCIDENTAL

# These describe the run and its task, whatever the method is.
OF_EVERY_RUN = INCIDENTAL | {"name", "run", "mac", "imports", "t_max", "env", "env_args", "edges"}
OF_EVERY_RUN |= {"checkpoint_path", "load_step", "evaluate", "save_replay"}
OF_THE_CHANNEL = {"messages", "silence_dead", "message_loss", "send_every", "message_delay", "message_range"}
# A silent control accepts these as its method does, but they shape only the layers and losses that it leaves out.
ONLY_FOR_TALK = (OF_THE_CHANNEL - {"messages"}) | {
    *("edges", "n_symbols", "balance_weight", "balance_anneal_time", "lock_code_after"),
    *("senders_kept", "key_dim", "comm_lr", "use_reference_td", "alignment_weight", "n_probes"),  # online RAVEN
    *("n_types", "n_conditions", "pseudo_count", "geometric_features", "sender_hidden_dim", "sender_updates"),
    *("talk", "hearing_gain", "scale_to_crowd", "symbol_noise", "even_use_weight"),  # the relay
    *("c_beta", "comm_beta", "comm_entropy_beta", "gate_lr", "gate_interval", "gate_warm_up"),  # NDQ, CACOM
    *("grounding", "grounding_weight", "temperature", "n_negatives", "n_teams", "kl_weight"),  # ExpoComm, TeamComm
    *("message_lr", "message_entropy_coef", "social_weight", "message_credit", "cache_length"),  # MACC, SLIM
    *("mi_loss_weight", "entropy_loss_weight"),  # RoCo
}
# A key that a method reads still changes nothing while another key has one of these values.
IDLE_WHILE: dict[str, tuple[str, list[Any]]] = {
    "optim_alpha": ("optimizer", ["adam", "soap"]),
    "optim_eps": ("optimizer", ["adam", "soap"]),
    "gain": ("use_orthogonal", [False]),
    "count_padding": ("reward_scaling", ["raw"]),
    "unit_dim": ("perception", ["flat"]),
    "n_probes": ("alignment_weight", [0]),
    "test_greedy": ("action_selector", ["epsilon_greedy"]),
    "double_q": ("learner", ["max_q_learner", "soft_learner", "rode_learner", "roco_learner"]),
    "n_role_clusters": ("learner", ["roco_learner"]),
}


class UnreadKey(ConfigError):
    """The user has set a key that would change nothing. `key` is its name as they wrote it."""

    def __init__(self, message: str, key: str) -> None:
        super().__init__(message)
        self.key = key


class Given(NamedTuple):
    """A key that the user has set."""

    written: str  # their name for it, which may be a fork's
    source: str  # "FILE: ", or nothing for the command line
    is_defined: bool  # by one of the run's files, so that the user's own code may read it
    is_usual: bool  # its value is one that a shipped file has


@dataclass
class Reading:
    """The keys that a method has read so far."""

    keys: set[str] = field(default_factory=set)
    has_own_parts: bool = False  # the user's classes may read `args` at any time

    def refuse_unread(self, given: Mapping[str, Given], config: Mapping[str, Any]) -> None:
        for key, (written, source, is_defined, is_usual) in given.items():
            if key in OF_EVERY_RUN or (self.has_own_parts and is_defined):
                continue
            other, idle_values = IDLE_WHILE.get(key, ("", []))
            if other in config and config[other] in idle_values and key in self.keys and not is_usual:
                raise UnreadKey(
                    f"{source}{written} has no effect with {other}={config[other]}. Leave it out, or change {other}.",
                    written,
                )
            if key not in self.keys:
                own = sorted(self.keys & config.keys() - OF_EVERY_RUN)
                raise UnreadKey(
                    f"{source}{config['name']} does not read {written}, so leave it out. Besides the settings of the "
                    f"run and its task, it reads: {', '.join(own)}.",
                    written,
                )


_current: ContextVar[Reading | None] = ContextVar("reading", default=None)


@contextmanager
def noting_reads() -> Iterator[Reading]:
    """Collect the keys that any `Settings` reads inside this block."""
    token = _current.set(reading := Reading())
    try:
        yield reading
    finally:
        _current.reset(token)


def note_keys(keys: Iterable[str]) -> None:
    if reading := _current.get():
        reading.keys.update(keys)


def note_part(part: Any) -> None:
    """Note that a registry's entry was chosen."""
    if (reading := _current.get()) and not getattr(part, "__module__", "").startswith("raven_marl."):
        reading.has_own_parts = True
