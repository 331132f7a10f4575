"""How a run ends: its last evaluation, its policy, its score, and what to do next."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..components.delivery import SILENT
from ..components.streams import Stream
from ..envs.battle import Battle
from ..envs.settling import caveats
from ..files import folder_name, replacing
from .console import as_table, command_line
from .policy import save_policy
from .session import Session
from .training import Training

RATES = {"battle_won_mean": "win rate", "success_mean": "success rate"}


def finish(training: Training, session: Session, n_episodes: int) -> None:
    """Evaluate the trained team with its own messages, with other episodes' and with none. Then save its policy."""
    seconds, agent = session.seconds(), training.mac.agent
    final = silent = _evaluate(training, session, "final", Stream.FINAL, n_episodes)
    statistics = {f"final_{key}": value for key, value in final.items() if key != "symbol_entropy"}
    if agent.message_bits and not agent.silenced:
        link = replace(training.mac.link, shuffle_messages=True)
        shuffled = _evaluate(training, session, "shuffled", Stream.FINAL, n_episodes, link=link)
        statistics |= {f"final_shuffled_{key}": value for key, value in shuffled.items() if key.endswith("_mean")}
        silent = _evaluate(training, session, "silent", Stream.FINAL, n_episodes, link=SILENT)
    if agent.silenced or not agent.bypasses_channel:
        statistics |= {f"final_silent_{key}": value for key, value in silent.items() if key.endswith("_mean")}
    statistics |= seconds | training.env.mishaps()
    statistics["deployed_parameters"] = training.mac.deployed_parameters()
    statistics["bits_per_message"] = agent.bits_per_message
    if agent.n_symbols or not agent.bits_per_message:
        statistics["symbol_entropy"] = final.get("symbol_entropy", 0.0)
    _log(training, statistics | training.final_statistics(seconds["train_seconds"]))
    save_policy(session.folder, training.mac, training.env.task)
    session.write_statistics()
    session.checkpoints.keep_newest(1 if session.settings.keep_checkpoint else 0)

    _say_score(training, session, final, n_episodes)
    _say_next_steps(training, session)


def only_test(training: Training, session: Session, n_episodes: int, with_replay: bool) -> None:
    """PyMARL's `evaluate=True` and `save_replay=True`, for a model that has been loaded."""
    statistics = _evaluate(training, session, "test", Stream.MONITORING, n_episodes)
    _log(training, {f"test_{key}": value for key, value in statistics.items()})
    if with_replay and isinstance(training.env, Battle):
        _save_film(training, training.env, session)
    elif with_replay:
        training.env.save_replay()
    _say_score(training, session, statistics, n_episodes)


def _save_film(training: Training, env: Battle, session: Session) -> None:
    from ..runners.filming import film_battle

    folder = Path(env.options.replay_dir).expanduser() if env.options.replay_dir else session.folder
    name = f"{folder_name(env.options.replay_prefix or 'replay')}_{session.token}"
    with replacing(path := folder / f"{name}.gif", durable=False) as file:
        file.write(film_battle(env, training.mac, training.args.seed, Stream.MONITORING))
    training.logger.console_logger.info(f"The replay is {path}")


def _evaluate(
    training: Training, session: Session, title: str, stream: Stream, n_episodes: int, **options: Any
) -> dict[str, float]:
    shown = training.env.external  # built-in tasks take a moment
    with session.stage(f"{title} evaluation", "episodes", n_episodes, shown) as on_progress:
        return training.evaluate(stream, n_episodes, on_progress=on_progress, **options)


def _log(training: Training, statistics: Mapping[str, float]) -> None:
    for key, value in statistics.items():
        training.logger.log_stat(key, value, training.t_env)
    training.logger.console_logger.info(as_table(statistics))


def _say_score(training: Training, session: Session, statistics: Mapping[str, float], n_episodes: int) -> None:
    scores = [f"{name} {statistics[key]:.1%}" for key, name in RATES.items() if key in statistics]
    scores.append(f"mean return {statistics['return_mean']:,.3f}")
    training.logger.console_logger.info(f"\nFinished. The score over {n_episodes:,} episodes: {', '.join(scores)}.")
    for caveat in caveats(session.config, session.config):
        training.logger.console_logger.info(caveat)


def _say_next_steps(training: Training, session: Session) -> None:
    inspect, report = (command_line(name, session.folder) for name in ("inspect", "report"))
    if session.opens_in_a_shell:
        lines = ["To watch the team, and for tables and figures:", inspect, report]
    else:
        lines = ["For tables and figures:", report]
    training.logger.console_logger.info("\n  ".join(lines))
