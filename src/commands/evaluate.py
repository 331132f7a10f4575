"""Play finished runs' policies on their final episodes, also with shuffled, fewer or lost messages, or on another task.

raven evaluate RUN --shuffle-messages
raven evaluate RUN --send-every 4
raven evaluate RUN with message_delay=3 message_range=1.5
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
    rate.add_argument("--send-every", type=count, metavar="K", help="a fresh message every K steps")
    rate.add_argument("--send-once", action="store_true", help="one message, at the first step")
    parser.add_argument("--message-loss", type=float, metavar="P", help="each is lost with probability P")
    parser.add_argument(
        "--shuffle-messages",
        type=int,
        nargs="?",
        const=True,
        default=False,
        metavar="SENDER",
        help="receivers get what was sent at the same step of another episode, by all agents or by this one",
    )
    parser.add_argument("--episodes", type=count, metavar="N", help="default: the run's final_nepisode")
    parser.add_argument("--json", action="store_true", help="print one JSON object per run")
    return parser.parse_with_overrides(argv)


def changes_of(options: Namespace, overrides: dict[str, Any]) -> dict[str, Any]:
    from ..run.reevaluation import with_conditions

    rate = not options.no_messages, options.send_once, options.send_every
    return with_conditions(overrides, *rate, options.message_loss, options.shuffle_messages)


def main(argv: Sequence[str]) -> int:
    options, overrides = parse(argv)

    from ..envs.settling import NOT_SMAC
    from ..run.console import as_table
    from ..run.reevaluation import evaluate_run, store_evaluation

    changes = changes_of(options, overrides)
    arguments = [word for word in argv if Path(word) not in options.runs]  # by which a sweep knows that this is done
    for folder in options.runs:
        evaluation = evaluate_run(folder, changes, options.episodes)
        if options.json:
            print(json.dumps(evaluation))
        else:
            print(f"{folder} on {evaluation['task']}, {evaluation['condition']}, {evaluation['episodes']:,} episodes")
            print(as_table(evaluation["statistics"]))
            if evaluation["env"] == "battle":
                print(NOT_SMAC)
            for notice in evaluation["notices"]:
                print(notice)
        try:
            store_evaluation(folder, evaluation | {"arguments": arguments})
        except RunError as error:  # such as someone else's read-only results
            print(f"warning: {error}", file=sys.stderr)
    return 0
