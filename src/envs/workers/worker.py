"""One outside simulator in a process of its own, and the handle that the main process holds on it."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...errors import ConfigError, RunError
from ..base import Observation, TaskInfo
from .seeding import seed_global_generators

CLOSING_SECONDS = 5


class Outcome(NamedTuple):
    observation: Observation  # of one episode, with no batch axis
    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, float]


class Description(NamedTuple):
    task: TaskInfo
    has_replays: bool
    keeps_running: bool
    open_ended: bool
    versions: dict[str, str]
    has_positions: bool
    has_graph: bool


class Simulator(ABC):
    """One episode at a time. Building it is cheap: whatever is heavy starts at the first `reset`."""

    task: TaskInfo
    has_replays = False
    has_positions = False  # if so, it has `get_positions`
    has_graph = False  # if so, it has `get_comm_graph`
    keeps_running = False  # if so, it is not built anew for each final episode, which may then depend on the last
    open_ended = False  # if so, nobody stated a length: `episode_limit` is only room, and no episode is cut there
    versions: Mapping[str, str] = MappingProxyType({})

    def describe(self) -> Description:
        own_method = type(self).save_replay is not Simulator.save_replay and "has_replays" not in vars(self)
        has_replays = self.has_replays or own_method
        versions, channel = dict(self.versions), (self.has_positions, self.has_graph)
        return Description(self.task, has_replays, self.keeps_running, self.open_ended, versions, *channel)

    @abstractmethod
    def reset(self, seed: int) -> Observation: ...

    @abstractmethod
    def step(self, actions: np.ndarray) -> Outcome: ...

    def get_positions(self) -> np.ndarray:
        """As `BatchedEnv.agent_positions`, of one episode."""
        raise NotImplementedError

    def get_comm_graph(self) -> np.ndarray:
        """As `BatchedEnv.comm_graph`, of one episode."""
        raise NotImplementedError

    def save_replay(self) -> list[str] | None:
        """Returns the files' paths, if it knows them."""
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027 (most simulators hold nothing)
        """Stop what `reset` started."""


class WorkerDied(Exception):
    """The simulator raised, its process ended, or it did not answer in time."""


class Worker:
    """The process leads its own group, so killing it kills the game that it launched, and Ctrl-C spares both."""

    def __init__(self, build: Callable[[], Simulator]) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy torch's and JAX's threads
        self._pipe, theirs = context.Pipe()
        self._scratch = tempfile.mkdtemp(prefix="raven-")  # a killed game cannot clear up after itself
        self._process = context.Process(target=_serve, args=(build, theirs, self._scratch), daemon=True)
        self._process.start()
        theirs.close()

    def ask(self, method: str, *arguments: Any) -> None:
        with suppress(OSError):  # `answer` reports a dead process
            self._pipe.send((method, arguments))

    def answer(self, timeout: float) -> Any:
        try:
            if not self._pipe.poll(timeout):
                raise WorkerDied(f"It gave no answer for {timeout:g} s (env_args.timeout).")
            answer = self._pipe.recv()
        except (EOFError, OSError):
            self._process.join(1)
            raise WorkerDied(f"Its process ended with status {self._process.exitcode}.") from None
        if isinstance(answer, WorkerDied | ConfigError | RunError):
            raise answer
        return answer

    def stop(self, grace: float = 0) -> None:
        """Give it `grace` seconds to obey a `close`, then kill whatever is left of its group."""
        self._process.join(grace)
        assert self._process.pid  # group 0 would be our own
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.join()
        self._pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


class _Host:
    """The simulator within a worker. It has the process to itself, so the global generators are its own."""

    def __init__(self, build: Callable[[], Simulator]) -> None:
        self._build = build
        self._simulator: Simulator | None = None

    def simulator(self) -> Simulator:
        self._simulator = self._simulator or self._build()
        return self._simulator

    def reset(self, seed: int, rebuild: bool) -> Observation:
        if rebuild and self._simulator:
            self._simulator.close()
            self._simulator = None
        if self._simulator is None:
            seed_global_generators(seed)  # building may draw from them too
        simulator = self.simulator()
        seed_global_generators(seed)
        return simulator.reset(seed)


def _serve(build: Callable[[], Simulator], pipe: Connection, scratch: str) -> None:
    os.setsid()
    tempfile.tempdir = scratch
    threading.Thread(target=_die_with_parent, args=(scratch,), daemon=True).start()
    host, method = _Host(build), ""
    while method != "close":
        try:
            method, arguments = pipe.recv()
        except (EOFError, OSError):
            _vanish(scratch)
        try:
            answer = host.reset(*arguments) if method == "reset" else getattr(host.simulator(), method)(*arguments)
        except (ConfigError, RunError) as error:
            answer = error
        except Exception:
            answer = WorkerDied("".join(traceback.format_exc(limit=-3)).strip())
        with suppress(OSError):
            pipe.send(answer)


def _die_with_parent(scratch: str) -> None:
    """Even if the main process is killed outright while the game hangs."""
    if parent := multiprocessing.parent_process():
        parent.join()
        _vanish(scratch)


def _vanish(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)
