"""Train one method on one task.

raven train --config=raven_online --env-config=mpe with env_args.map_name=spread seed=1
"""

from collections.abc import Sequence

import yaml

from ..config import read_request
from .arguments import Parser


def main(argv: Sequence[str]) -> int:
    parser = Parser("train", __doc__, usage="%(prog)s --config=ALG --env-config=ENV [with key=value ...]")
    parser.add_configs()
    parser.add_argument("--print-config", action="store_true", help="print the merged settings and stop")
    options, overrides = parser.parse_with_overrides(argv)
    request = read_request(options.config, options.env_config, overrides)

    from ..run.checking import check
    from ..run.launch import start

    if not options.print_config:
        start(request)
        return 0
    if lacking := check(request.config, request.given).lacking:
        request.notices.append(f"warning: {lacking}")
    print("".join(f"# {line}\n" for notice in request.notices for line in notice.splitlines()), end="")
    print(yaml.safe_dump(request.config, sort_keys=False, allow_unicode=True), end="")
    return 0
