"""Deployed parameters, FLOPs per team step, and traffic, counted on the real networks. SMAC's maps need no game.

raven cost --config=raven_online,cacom --env-config=sc2 with env_args.map_name=MMM2
raven cost RUN

From a config the networks are untrained, so CACOM's gates are all open. A run gives the trained policy's traffic.
"""

import json
from collections.abc import Sequence
from pathlib import Path

from .arguments import Parser, listed


def main(argv: Sequence[str]) -> int:
    parser = Parser("cost", __doc__, usage="%(prog)s (RUN... | --config=ALG,... --env-config=ENV) [with key=value ...]")
    parser.add_argument("runs", type=Path, nargs="*", metavar="RUN", help="a finished run's folder")
    parser.add_argument("--config", type=listed, default=[], metavar="ALG,...")
    parser.add_argument("--env-config", metavar="ENV")
    parser.add_argument("--json", action="store_true")
    options, overrides = parser.parse_with_overrides(argv)
    if bool(options.config) != bool(options.env_config) or not (options.config or options.runs):
        parser.error("Give run folders, or both --config and --env-config")

    from ..analysis.formats import as_text
    from ..analysis.tables import Table
    from ..run.checking import SharedKeys
    from ..run.cost import cost_of, untrained_cost
    from ..run.policy import load_team

    keys = SharedKeys()
    configs = [keys.request(alg, options.env_config, {"seed": 0}, overrides)[0].config for alg in options.config]
    keys.refuse_untaken()
    teams = [load_team(folder, overrides) for folder in options.runs]
    costs = [cost_of(vars(team.args), team.task, team.mac) for team in teams] + list(map(untrained_cost, configs))
    columns = [
        "method",
        "task",
        "parameters",
        "FLOPs / step",
        "bits / message",
        "bits / step",
        "bits / episode",
        "caveat",
    ]
    note = "FLOPs and traffic are the whole team's. Outside simulators are replaced by random, full-length episodes."
    table = Table("cost", "Cost at execution", note, columns, costs).without_blank_columns()
    print(json.dumps([cost._asdict() for cost in costs], indent=1) if options.json else as_text(table))
    return 0
