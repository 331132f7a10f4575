"""Starting and resuming a run, from its configuration to its final evaluation."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import torch

from ..components.logger import Logger
from ..components.streams import Stream, stream_seed
from ..config import Config, Count, Request, Settings, choose, with_overrides
from ..config.identity import ADJUSTABLE
from ..config.reading import OF_THE_CHANNEL, Given, noting_reads
from ..envs.base import BatchedEnv
from ..envs.battle import Battle
from ..envs.settling import caveats
from ..errors import ConfigError
from ..stored import extending
from ..stored.checkpoints import Checkpoints
from ..stored.folder import POLICY_FILE, changed_simulators, changed_training, exclusive, has_finished, stored_config
from ..stored.history import with_history
from ..stored.own_code import stamped
from ..stored.saved_models import naming_misfits
from ..stored.trust import check_consent, note_consent
from . import ending
from .building import build_args, build_env, settle_with_user_code
from .console import console
from .devices import explaining_a_full_gpu, gpu_problem, wants_gpu
from .loops import REGISTRY
from .opening import Opening
from .session import Session, SessionSettings
from .sizes import counting_weights
from .training import Training
from .wandb_log import WandbSettings


class LaunchSettings(Settings):
    run: str
    t_max: Count
    test_nepisode: Count
    final_nepisode: Count
    checkpoint_path: str
    evaluate: bool
    save_replay: bool

    def model_post_init(self, _: Any) -> None:
        if (self.evaluate or self.save_replay) and not self.checkpoint_path:
            raise ConfigError(
                "evaluate=True and save_replay=True test a saved model, and checkpoint_path names none. "
                "Set checkpoint_path, or use `raven evaluate RUN` on a finished run."
            )


def build_training(config: Config, env: BatchedEnv, logger: Logger, given: Mapping[str, Given] = {}) -> Training:
    """Build and check everything that a run needs, writing nothing. The method must read the `given` keys."""
    SessionSettings.read(config)
    settings = LaunchSettings.read(config)
    if settings.save_replay and not (env.has_replays or isinstance(env, Battle)):
        raise ConfigError(f"env={config['env']} has no game replays. Leave save_replay=False.")
    WandbSettings.read(config)
    with counting_weights(args := build_args(config, env.task)), noting_reads() as reading:
        training = choose(REGISTRY, "run", settings.run)(args, env, logger)
    agent = training.mac.agent
    if agent.message_bits or agent.instant_bits or reading.has_own_parts:
        reading.keys |= OF_THE_CHANNEL
    else:
        reading.keys -= OF_THE_CHANNEL
    if agent.learns_messages:
        reading.keys.add("messages")
    reading.refuse_unread(given, config)
    torch.manual_seed(stream_seed(config["seed"], Stream.LEARNING))
    return training


def start(request: Request) -> Path:
    """Train a new run. Returns its folder."""
    config, logger = stamped(settle_with_user_code(request.config)), Logger()
    beside_the_score = caveats(config, config)
    notices = [notice for notice in caveats(request.config, config) if notice not in beside_the_score]
    for settings in (LaunchSettings, SessionSettings):  # before the opening lines show the budget and the folder
        settings.read(config)
    opening = Opening(config, logger, [*request.notices, *notices])
    with console(logger, opening.open) as screen, closing(opening), closing(build_env(config)) as env:
        training = build_training(config, env, logger, request.given)
        with exclusive(folder := opening.open(training.args)):
            screen.keep_in(folder / "cout.txt")
            _carry_out(training, Session(config, folder, logger, training))
    return folder


def resume(folder: Path, overrides: Mapping[str, Any] | None = None) -> Path:
    """Continue a run in its own folder from its newest whole checkpoint, or from its start if it has none."""
    overrides = overrides or {}
    if fixed := [key for key in overrides if key not in ADJUSTABLE]:
        raise ConfigError(f"A resumed run cannot change {fixed[0]}. It can change: {', '.join(ADJUSTABLE)}.")
    stored = stored_config(folder)
    config, logger = with_overrides(stored, overrides), Logger()
    t_max, say = LaunchSettings.read(config).t_max, logger.console_logger.info
    if has_finished(folder) and t_max == stored["t_max"]:
        with console(logger):
            say(f"{folder} has finished. To train on, add `with t_max=...` and a larger number.")
        return folder
    has_checkpoint = bool(Checkpoints(folder).paths())
    if not has_checkpoint and (has_finished(folder) or (folder / POLICY_FILE).exists()):
        raise ConfigError(
            f"{folder} has finished and has no checkpoint, so it cannot go on, and its policy stays as it is. "
            "Use `raven evaluate` on it, or start a new run."
        )
    check_consent(folder, config, overrides)
    if "code_digest" in config:
        config = stamped(config)
    opening = Opening(config, logger, [], folder)
    with exclusive(folder), console(logger, opening.open) as screen, closing(build_env(config)) as env:
        training = build_training(config | {"checkpoint_path": ""} if has_checkpoint else config, env, logger)
        session = _restored(training, config, folder)
        if extending.call_off(folder, t_max):
            say(f"{folder} has its finished result back, which had this budget.")
            return folder
        opening.open(training.args)
        if kept := extending.set_result_aside(folder):
            say(f"The result so far is kept as {kept}")
        screen.keep_in(folder / "cout.txt")
        say(f"Resuming from step {training.t_env:,}.")
        for notice in changed_simulators(folder, env.versions) + changed_training(folder):
            say(notice)
        if env.external:
            say("The simulator's state was not saved: it starts anew, between two episodes.")
        _carry_out(training, session)
    return folder


def _restored(training: Training, config: Config, folder: Path) -> Session:
    """A session at the run's newest whole checkpoint. The checkpoint's own copy of the replay is freed on return."""
    checkpoint = Checkpoints(folder).load(config, training.logger.console_logger)
    if checkpoint is None:
        return Session(config, folder, training.logger, training)
    before = checkpoint["config"]
    session = Session(with_history(config, before), folder, training.logger, training)
    with naming_misfits(session.checkpoints.folder):
        session.restore(checkpoint)
    least = int(min(training.t_env, before["t_max"]))  # the last episodes overshoot a budget
    if config["t_max"] < least:
        raise ConfigError(f"{folder} has trained for {training.t_env:,} steps. Give t_max={least} or more.")
    return session


def _carry_out(training: Training, session: Session) -> None:
    settings = LaunchSettings.read(session.config)
    random_state = torch.get_rng_state(), torch.cuda.get_rng_state() if torch.cuda.is_initialized() else None
    note_consent(session.config)

    def main() -> None:
        torch.set_rng_state(random_state[0])  # Sacred has just seeded torch its own way
        if random_state[1] is not None:
            torch.cuda.set_rng_state(random_state[1])
        with session.active(), explaining_a_full_gpu(session.how_to_resume(use_cuda=False)):
            if wants_gpu(session.config["use_cuda"], training.args) and (problem := gpu_problem()):
                training.logger.console_logger.warning(f"{problem} This run trains on the CPU.")
            if settings.evaluate or settings.save_replay:
                ending.only_test(training, session, settings.test_nepisode, settings.save_replay)
            else:
                training.train(session)
                ending.finish(training, session, settings.final_nepisode)

    session.record.observe(session.config, main, training.args.device, training.env.versions)
