"""Offline RAVEN after its teacher: the codebooks, the senders and the receivers, in the paper's order."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import torch

from ..components.logger import StatLogger
from ..components.streams import Stream, stream_seed
from ..config import Args
from ..controllers import BasicController
from ..envs.base import BatchedEnv
from ..errors import ConfigError
from ..modules.agents.offline_agent import OfflineAgent
from ..offline.construction import Construction, ConstructionSettings, construct
from ..offline.diagnostics import diagnose
from ..offline.policies import OnProgress, PolicySettings, distil_senders, train_receivers
from ..offline.stored import TrainedTeacher, pack_construction, unpack_construction
from ..offline.variants import VARIANTS
from .teacher_runner import TeacherRunner


class Stage(NamedTuple):
    title: str
    unit: str
    total: int
    work: Callable[[OnProgress], Any]


class OfflineRunner:
    """`teaching` trains the teacher. `adopt` one, trained here or stored, then work through the `stages`."""

    def __init__(self, args: Args, logger: StatLogger, env: BatchedEnv, mac: BasicController) -> None:
        if not isinstance(mac.agent, OfflineAgent):
            raise ConfigError("runner=offline needs agent=offline. Use --config=raven_offline, which sets both.")
        self.args, self.mac, self.team = args, mac, mac.agent
        self.variant, self.settings = VARIANTS[ConstructionSettings.read(args).variant], PolicySettings.read(args)
        if self.team.n_symbols and (env.task.episode_limit < 2 or not self.team.layout.speaking):
            raise ConfigError(
                "No symbol can reach an agent that acts: the task has one step, or no edge leads to such an agent. "
                "Choose another task, or other edges."
            )
        self.teaching = TeacherRunner(args, logger, env)
        self.teacher = deepcopy(self.teaching.teacher).requires_grad_(False)
        self._initial_weights = deepcopy(self.team.state_dict())
        self.forget()

    def forget(self) -> None:
        """Drop the adopted teacher and all that was built on it."""
        self.taught: TrainedTeacher | None = None
        self.construction: Construction | None = None
        self.stages_done = 0
        self.team.load_state_dict(self._initial_weights)

    def adopt(self, taught: TrainedTeacher) -> None:
        self.taught, self.rows = taught, taught.rows.to(self.mac.device)
        self.teacher.load_state_dict(taught.weights)
        self.team.fit_standardisation(self.rows.obs)

    def stages(self) -> Iterator[Stage]:
        """Those still to do. Each has its own random numbers, so it is the same however the run came to it."""
        settings, variant = self.settings, self.variant
        updates = settings.receiver_updates + (0 if variant.has_codebook else settings.sender_updates)
        stages = [
            Stage("codebooks", "senders", len(self.team.layout.speaking), self._construct),
            Stage("senders", "updates", settings.sender_updates, self._distil),
            Stage("receivers", "updates", updates, partial(self._train_receivers, updates)),
        ]
        for number, stage in enumerate(stages):
            if number >= self.stages_done and (variant.has_codebook or stage.title == "receivers"):
                torch.manual_seed(stream_seed(self.args.seed, Stream.POLICIES) + number)
                yield stage._replace(work=partial(self._complete, stage, number))

    def diagnostics(self) -> dict[str, float]:
        if self.construction is None or self.taught is None:
            return {}
        return diagnose(self.teacher, self.taught.held_out.to(self.mac.device), self.team, self.construction)

    def _complete(self, stage: Stage, number: int, on_progress: OnProgress) -> None:
        stage.work(on_progress)
        self.stages_done = number + 1

    def _construct(self, on_progress: OnProgress) -> None:
        seed = stream_seed(self.args.seed, Stream.POLICIES)
        self.construction = construct(self.teacher, self.rows, self.team, self.args, seed, on_progress)

    def _distil(self, on_progress: OnProgress) -> None:
        assert self.construction
        distil_senders(self.team, self.rows, self.construction, self.settings, on_progress)

    def _train_receivers(self, updates: int, on_progress: OnProgress) -> None:
        frozen = self.variant.frozen_sender
        train_receivers(
            self.team, self.mac.channel, self.teacher, self.rows, self.settings, updates, frozen, on_progress
        )

    def state_dict(self) -> dict[str, Any]:
        return {
            "teaching": self.teaching.state_dict(),
            "taught": self.taught and self.taught.packed(),
            "construction": self.construction and pack_construction(self.construction),
            "team": self.team.state_dict(),
            "stages_done": self.stages_done,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.teaching.load_state_dict(state["teaching"])
        if state["taught"]:
            self.adopt(TrainedTeacher.unpack(state["taught"]))
        self.construction = state["construction"] and unpack_construction(state["construction"])
        self.team.load_state_dict(state["team"])
        self.stages_done = state["stages_done"]
