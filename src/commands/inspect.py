"""Show what a RAVEN run's symbols say and do on one edge, and film any method's episode. It needs no display.

raven inspect RUN --edge 0 1
"""

from collections.abc import Sequence
from pathlib import Path

from .arguments import Parser, count


def main(argv: Sequence[str]) -> int:
    parser = Parser("inspect", __doc__, usage="%(prog)s RUN [options] [with key=value ...]")
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder")
    parser.add_argument("--edge", type=int, nargs=2, metavar=("SENDER", "RECEIVER"), help="default: the first")
    parser.add_argument("--episodes", type=count, metavar="N", help="default: 200, or 8 in an outside simulator")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: RUN/inspect")
    options, overrides = parser.parse_with_overrides(argv)

    from ..inspection.summary import inspect_run

    folder = options.out or options.run / "inspect"
    print(inspect_run(options.run, folder, options.edge and tuple(options.edge), options.episodes, overrides))
    print(f"\nThe pictures are in {folder}")
    return 0
