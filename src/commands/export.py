"""Write a finished run's agents as ONNX files, with a JSON manifest and no training-only weights.

raven export RUN --out team
raven export RUN with env_args.map_name=n2_l6
"""

from collections.abc import Sequence
from pathlib import Path

from .arguments import Parser


def main(argv: Sequence[str]) -> int:
    parser = Parser("export", __doc__, usage="%(prog)s RUN [--out DIR] [with key=value ...]")
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: RUN/export")
    options, overrides = parser.parse_with_overrides(argv)

    from ..deploy.export import export

    print(f"Wrote the agents and manifest.json to {export(options.run, options.out, overrides)}")
    return 0
