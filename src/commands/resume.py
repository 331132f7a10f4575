"""Continue a stopped run in its own folder, exactly as if it had never stopped.

raven resume results/sacred/spread/raven_online/1
raven resume results/sacred/spread/raven_online/1 with t_max=4e6
"""

from collections.abc import Sequence
from pathlib import Path

from .arguments import Parser


def main(argv: Sequence[str]) -> int:
    parser = Parser("resume", __doc__, usage="%(prog)s RUN [with t_max=STEPS]")
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder")
    options, overrides = parser.parse_with_overrides(argv)

    from ..run.launch import resume

    resume(options.run, overrides)
    return 0
