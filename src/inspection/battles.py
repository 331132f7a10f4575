"""What `raven inspect` shows of a battle, for any method: a film, and its score beside two reference scores."""

from ..analysis.formats import as_text
from ..analysis.tables import Table
from ..components.streams import Stream, episode_rngs
from ..envs.battle import Battle, reference_scores
from ..envs.settling import NOT_SMAC
from ..run.policy import TrainedTeam
from ..runners.evaluation import evaluate
from ..runners.filming import film_battle

COLUMNS = {"battle_won_mean": "win rate", "return_mean": "return", "ep_length_mean": "length"}


def inspect_battle(team: TrainedTeam, files: dict[str, bytes], n_episodes: int) -> str:
    """On the run's first final episodes."""
    args, env = team.args, Battle(**team.args.env_args)
    files["episode.gif"] = film_battle(env, team.mac, args.seed, Stream.FINAL)
    scores = [(args.name, evaluate(env, team.mac, args.seed, Stream.FINAL, n_episodes))]
    scores += reference_scores(args.env_args, episode_rngs(args.seed, Stream.FINAL, range(n_episodes))).items()
    rows = [[name, *(score[key] for key in COLUMNS)] for name, score in scores]
    title = f"{n_episodes:,} battles on {args.env_args['map_name']}"
    return as_text(Table("battles", title, NOT_SMAC, ["played by", *COLUMNS.values()], rows))
