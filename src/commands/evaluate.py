"""Play finished runs' policies on their final episodes, also with fewer or lost messages, or on another task.

raven evaluate RUN --send-every 4
raven evaluate RUN with env_args.map_name=n2_l6
raven evaluate RUN with env=sc2

When no fresh symbol arrives, a receiver keeps the last one. Results go to RUN/evaluations, where reports find them.
"""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import RunError
from .arguments import Parser, count


def parse(argv: Sequence[str]) -> tuple[Namespace, dict[str, Any]]:
    parser = Parser("evaluate", __doc__, usage="%(prog)s RUN... [options] [with key=value ...]")
    parser.add_argument("runs", type=Path, nargs="+", metavar="RUN", help="a run's folder")
    rate = parser.add_mutually_exclusive_group()
    rate.add_argument("--no-messages", action="store_true", help="every inbox stays empty")
    rate.add_argument("--send-every", type=count, default=1, metavar="K", help="a fresh message every K steps")
    rate.add_argument("--send-once", action="store_true", help="one message, at the first step")
    parser.add_argument("--message-loss", type=float, default=0.0, metavar="P", help="each is lost with probability P")
    parser.add_argument("--episodes", type=count, metavar="N", help="default: the run's final_nepisode")
    parser.add_argument("--json", action="store_true", help="print one JSON object per run")
    return parser.parse_with_overrides(argv)


def link_of(options: Namespace) -> Any:
    from ..components.channel import Link

    rates = {name: getattr(options, name) for name in ("send_every", "send_once", "message_loss")}
    return Link(messages=not options.no_messages, **rates)


def main(argv: Sequence[str]) -> int:
    options, overrides = parse(argv)

    from ..envs.settling import NOT_SMAC
    from ..run.reevaluation import evaluate_run, store_evaluation

    link = link_of(options)
    arguments = [word for word in argv if Path(word) not in options.runs]  # by which a sweep knows that this is done
    for folder in options.runs:
        evaluation = evaluate_run(folder, link, options.episodes, overrides)
        if options.json:
            print(json.dumps(evaluation))
        else:
            print(f"{folder} on {evaluation['task']}, {evaluation['condition']}, {evaluation['episodes']:,} episodes")
            for key, value in evaluation["statistics"].items():
                print(f"  {key:<22}{value:>12,.3f}")
            if evaluation["env"] == "battle":
                print(NOT_SMAC)
        try:
            store_evaluation(folder, evaluation | {"arguments": arguments})
        except RunError as error:  # such as someone else's read-only results
            print(f"warning: {error}", file=sys.stderr)
    return 0
