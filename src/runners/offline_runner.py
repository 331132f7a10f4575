"""Offline RAVEN's runner. It plays the teacher's episodes, and puts the stages of offline/ in the paper's order."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from ..components.episode_batch import EpisodeBatch
from ..components.logger import StatLogger
from ..components.steps import Steps
from ..components.streams import Stream, episode_rngs, stream_seed
from ..config import Args
from ..controllers import BasicController
from ..envs.base import BatchedEnv
from ..errors import ConfigError
from ..modules.agents.offline_agent import OfflineAgent
from ..offline.construction import Construction, ConstructionSettings, construct
from ..offline.diagnostics import diagnose
from ..offline.policies import Decisions, OnProgress, PolicySettings, distil_senders, train_receivers
from ..offline.stored import TrainedTeacher, pack_construction, unpack_construction
from ..offline.targets import value_scale
from ..offline.teacher_actor import TeacherActor
from ..offline.teachers import Teacher
from ..offline.teaching import Teaching
from ..offline.variants import VARIANTS
from .rollout import empty_batch, needs_transmission, prepare, roll_out


class Stage(NamedTuple):
    """One stage of offline RAVEN, as the console shows it and the run carries it out."""

    title: str
    unit: str
    total: int
    work: Callable[[OnProgress], Any]


class OfflineRunner:
    """`teaching` trains the teacher. `adopt` one, trained here or stored, then work through the `stages`."""

    def __init__(self, args: Args, logger: StatLogger, env: BatchedEnv, mac: BasicController) -> None:
        if not isinstance(mac.agent, OfflineAgent):
            raise ConfigError("runner=offline needs agent=offline. Use --config=raven_offline, which sets both.")
        self.args, self.env, self.mac, self.team = args, env, mac, mac.agent
        self.variant, self.settings = VARIANTS[ConstructionSettings.read(args).variant], PolicySettings.read(args)
        if self.team.sends_symbols and (env.task.episode_limit < 2 or not self.team.layout.speaking):
            raise ConfigError(
                "No symbol can reach an agent that acts: the task has one step, or no edge leads to such an agent. "
                "Choose another task, or other edges."
            )
        self.teaching = Teaching(args, logger, env, self._play)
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
        needs_codebook = variant.has_codebook and self.team.sends_symbols
        for number, stage in enumerate(stages):
            if number >= self.stages_done and (needs_codebook or stage.title == "receivers"):
                torch.manual_seed(stream_seed(self.args.seed, Stream.POLICIES) + number)
                yield stage._replace(work=partial(self._complete, stage, number))

    def diagnostics(self) -> dict[str, float]:
        if self.construction is None or self.taught is None:
            return {}
        return diagnose(self.teacher, self.taught.held_out.to(self.mac.device), self.team, self.construction)

    def _play(self, teacher: Teacher, rngs: Sequence[np.random.Generator], epsilon: float) -> EpisodeBatch:
        batch = empty_batch(self.env.task, len(rngs))
        return roll_out(self.env, batch, TeacherActor(teacher, batch, epsilon), rngs).batch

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
        if needs_transmission(self.env, self.mac, self.mac.link):
            decisions = Decisions.within(list(self._episodes_over_the_link()), self.team, self.mac.channel)
        else:
            decisions = Decisions.after(self.rows, self.team, self.mac.channel)
        scale, frozen = value_scale(self.teacher, self.rows), self.variant.frozen_sender
        train_receivers(self.team, self.teacher, decisions, scale, self.settings, updates, frozen, on_progress)

    def _episodes_over_the_link(self) -> Iterator[Steps]:
        """The teacher's, played as the construction rows were: half at the first ε and half at the last."""
        assert self.taught
        env, settings, schedule, begun = self.env, self.teaching.settings, self.teaching.schedule, 0
        for epsilon in (schedule.at(0), schedule.at(self.taught.t_env)):
            missing = settings.construction_rows
            while missing > 0:
                episodes = range(begun, begun := begun + settings.batch_size_run)
                rngs = episode_rngs(settings.seed, Stream.RECEIVERS, episodes)
                loss_rngs = episode_rngs(settings.seed, Stream.TRAINING_LOSS, episodes)
                batch, transmission = prepare(env, self.mac, len(rngs), self.mac.link, loss_rngs)
                played = roll_out(env, batch, TeacherActor(self.teacher, batch, epsilon), rngs, transmission).batch
                if played.batch_size:
                    yield (steps := Steps.of(played, self.mac.device))
                    missing -= len(steps)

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
