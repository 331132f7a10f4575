"""Starting and resuming a run, from its configuration to its final evaluation."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import torch

from ..components.channel import SILENT
from ..components.logger import Logger
from ..components.streams import Stream, stream_seed
from ..config import Config, Count, Settings, choose, task_name, with_overrides
from ..config.identity import ADJUSTABLE
from ..envs.base import BatchedEnv
from ..envs.battle import Battle
from ..envs.settling import caveats
from ..errors import ConfigError
from ..files import folder_name, replacing
from .building import build_args, build_env, settle_with_user_code
from .console import console
from .devices import gpu_problem
from .folder import POLICY_FILE, exclusive, stored_config, stored_status
from .loops import REGISTRY
from .policy import save_policy
from .record import new_run_folder
from .saved_models import naming_misfits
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


def build_training(config: Config, env: BatchedEnv, logger: Logger) -> Training:
    """Build and check everything that a run needs, writing nothing."""
    SessionSettings.read(config)
    settings = LaunchSettings.read(config)
    if settings.save_replay and not (env.has_replays or isinstance(env, Battle)):
        raise ConfigError(f"env={config['env']} has no game replays. Leave save_replay=False.")
    WandbSettings.read(config)
    with counting_weights(args := build_args(config, env.task)):
        training = choose(REGISTRY, "run", settings.run)(args, env, logger)
    torch.manual_seed(stream_seed(config["seed"], Stream.LEARNING))
    return training


def start(config: Config, notices: Sequence[str] = ()) -> Path:
    """Train a new run. Returns its folder. `notices`, about how its files were read, open its transcript."""
    logger, asked, config = Logger(), config, settle_with_user_code(config)
    with console(logger) as screen, closing(build_env(config)) as env:
        training = build_training(config, env, logger)
        folder = new_run_folder(config)
        with exclusive(folder):
            screen.transcript = folder / "cout.txt"
            where = f"{task_name(config)}, seed {config['seed']}, {training.args.device}"
            logger.console_logger.info(f"{config['name']} on {where}. Run folder: {folder}")
            _say(training, notices)
            _carry_out(training, Session(config, folder, logger, training), caveats(asked, config))
    return folder


def resume(folder: Path, overrides: Mapping[str, Any] | None = None) -> Path:
    """Continue a run in its own folder from its newest whole checkpoint, or from its start if it has none."""
    if fixed := [key for key in overrides or {} if key not in ADJUSTABLE]:
        raise ConfigError(f"A resumed run cannot change {fixed[0]}. It can change: {', '.join(ADJUSTABLE)}.")
    stored = stored_config(folder)
    config, logger = with_overrides(stored, overrides or {}), Logger()
    with exclusive(folder), console(logger) as screen:
        finished = stored_status(folder).get("status") == "COMPLETED"
        if LaunchSettings.read(config).t_max < stored["t_max"]:
            raise ConfigError(f"t_max can only grow. Give {stored['t_max']} or more, or start a new run.")
        if finished and config["t_max"] == stored["t_max"]:
            logger.console_logger.info(f"{folder} has finished. To train on, add `with t_max=...` and a larger number.")
            return folder
        has_checkpoint = any(folder.glob("checkpoints/*.th"))
        if finished and not has_checkpoint:
            raise ConfigError(
                f"{folder} kept no checkpoint, so it cannot go on. Start a new run with the larger t_max."
            )
        with closing(build_env(config)) as env:
            training = build_training(config | ({"checkpoint_path": ""} if has_checkpoint else {}), env, logger)
            session = Session(config, folder, logger, training)
            if checkpoint := session.checkpoints.load(config, logger.console_logger):
                with naming_misfits(session.checkpoints.folder):
                    session.restore(checkpoint)
            del checkpoint  # it would keep every restored episode alive after replay has replaced it
            screen.transcript = folder / "cout.txt"
            logger.console_logger.info(f"Resuming {folder} from step {training.t_env:,}.")
            if env.external:
                logger.console_logger.info("The simulator's state was not saved: it starts anew, between two episodes.")
            _carry_out(training, session, caveats(config, config))
    return folder


def _carry_out(training: Training, session: Session, notices: list[str]) -> None:
    settings = LaunchSettings.read(session.config)
    random_state = torch.get_rng_state(), torch.cuda.get_rng_state() if torch.cuda.is_initialized() else None

    def main() -> None:
        torch.set_rng_state(random_state[0])  # Sacred has just seeded torch its own way
        if random_state[1] is not None:
            torch.cuda.set_rng_state(random_state[1])
        with session.active():
            _say(training, notices)
            if training.args.use_cuda and (problem := gpu_problem()):
                training.logger.console_logger.warning(f"{problem} This run trains on the CPU.")
            if settings.evaluate or settings.save_replay:
                _test_only(training, session, settings)
            else:
                training.train(session)
                _finish(training, session, settings)
            _say(training, notices)

    session.record.observe(session.config, main, training.args.device, training.env.versions)


def _test_only(training: Training, session: Session, settings: LaunchSettings) -> None:
    statistics = _evaluate(training, session, "test", Stream.MONITORING, settings.test_nepisode)
    _report(training, {f"test_{key}": value for key, value in statistics.items()})
    if settings.save_replay:
        _save_film(training, training.env, session) if isinstance(training.env, Battle) else training.env.save_replay()


def _save_film(training: Training, env: Battle, session: Session) -> None:
    from ..runners.filming import film_battle

    folder = Path(env.options.replay_dir).expanduser() if env.options.replay_dir else session.folder
    name = f"{folder_name(env.options.replay_prefix or 'replay')}_{session.token}"
    with replacing(path := folder / f"{name}.gif", durable=False) as file:
        file.write(film_battle(env, training.mac, training.args.seed, Stream.MONITORING))
    training.logger.console_logger.info(f"The replay is {path}")


def _say(training: Training, notices: Sequence[str]) -> None:
    for notice in notices:
        training.logger.console_logger.info(notice)


def _finish(training: Training, session: Session, settings: LaunchSettings) -> None:
    seconds, agent = session.seconds(), training.mac.agent
    save_policy(session.folder, training.mac, training.env.task)
    for stale in session.folder.glob("evaluations/*.json"):  # of the policy that a resumed run has just replaced
        stale.rename(stale.with_suffix(".outdated"))
    final = silent = _evaluate(training, session, "final", Stream.FINAL, settings.final_nepisode)
    can_fall_silent = not agent.bypasses_channel
    if agent.message_bits:
        silent = _evaluate(training, session, "silent", Stream.FINAL, settings.final_nepisode, link=SILENT)
    statistics = {f"final_{key}": value for key, value in final.items() if key != "symbol_entropy"}
    statistics |= {f"final_silent_{key}": silent[key] for key in silent if key.endswith("_mean") and can_fall_silent}
    statistics |= seconds | training.env.mishaps()
    statistics |= {
        "deployed_parameters": training.mac.deployed_parameters(),
        "bits_per_message": agent.bits_per_message,
    }
    if agent.n_symbols or not agent.bits_per_message:
        statistics["symbol_entropy"] = final.get("symbol_entropy", 0.0)
    _report(training, statistics | training.final_statistics(seconds["train_seconds"]))
    session.checkpoints.keep_newest(1 if session.settings.keep_checkpoint else 0)
    training.logger.console_logger.info(f"Finished. The final policy is {session.folder / POLICY_FILE}")


def _evaluate(
    training: Training, session: Session, title: str, stream: Stream, n_episodes: int, **options: Any
) -> dict[str, float]:
    shown = training.env.external  # built-in tasks take a moment
    with session.stage(f"{title} evaluation", "episodes", n_episodes, shown) as on_progress:
        return training.evaluate(stream, n_episodes, on_progress=on_progress, **options)


def _report(training: Training, statistics: Mapping[str, float]) -> None:
    for key, value in statistics.items():
        training.logger.log_stat(key, value, training.t_env)
        training.logger.console_logger.info(f"  {key:<30}{value:>12,{'d' if type(value) is int else '.3f'}}")
