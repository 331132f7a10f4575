"""Run a PyMARL2 or EPyMARL checkout's own main program, with RAVEN added to its registries. No file is edited.

raven host ~/pymarl2 --config=raven_online --env-config=stag_hunt with t_max=500000

Everything after DIR is the host's own command line, so its own methods run too. RAVEN's configs there are
raven_online and raven_no_comm, each also with _plus.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .arguments import Parser


def main(argv: Sequence[str]) -> int:
    parser = Parser("host", __doc__, usage="%(prog)s DIR --config=ALG --env-config=ENV [with key=value ...]")
    parser.add_argument("checkout", type=Path, metavar="DIR", help="the top folder of the checkout")
    parser.add_argument("words", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    options = parser.parse_args(argv)
    given = dict(word.split("=", 1) for word in options.words if word.startswith("--") and "=" in word)
    if not {"--config", "--env-config"} <= set(given):
        parser.error("The host needs --config=ALG and --env-config=ENV after DIR, both with the =")

    from ..deploy.host import run_host

    run_host(options.checkout.expanduser(), options.words)
    return 0
