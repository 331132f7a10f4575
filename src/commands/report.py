"""Tables, tests and figures from result folders: ours, PyMARL's, PyMARL2's and EPyMARL's.

raven report results ~/pymarl2/results --published

It prints the main tables, and writes all of them as Markdown, CSV and LaTeX, with figures and one HTML page.
"""

import json
import re
import sys
from argparse import ArgumentTypeError
from collections.abc import Sequence
from pathlib import Path

from ..errors import ConfigError
from ..outputs import check_folder
from .arguments import Parser, count, listed


def renaming(text: str) -> tuple[str, str]:
    """OLD=NEW. An = within brackets belongs to the label, as in `qmix [lr=0.01]=Fast QMIX`."""
    if not (match := re.fullmatch(r"([^=]*\[.*?[\])]|[^=]+)=(.+)", text)):
        raise ArgumentTypeError(f"{text!r} is not a renaming. Write OLD=NEW, as in raven_relay=Ours")
    return match[1], match[2]


def main(argv: Sequence[str]) -> int:
    parser = Parser("report", __doc__)
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="searched at any depth")
    parser.add_argument("--out", type=Path, default=Path("report"), metavar="DIR", help="default: report")
    parser.add_argument("--reference", default="", metavar="METHOD", help="what the others are tested against")
    parser.add_argument("--metric", choices=("battle_won", "success", "return"), help="default: the first a task has")
    parser.add_argument("--budget", type=count, metavar="STEPS", help="score every run at this step, not at its end")
    parser.add_argument("--threshold", type=float, metavar="SCORE", help="for steps to a score; default: 0.8 for rates")
    parser.add_argument("--published", action="store_true", help="show the paper's figures beside the measured ones")
    parser.add_argument(
        "--ignore", type=listed, action="extend", default=[], metavar="KEY,...", help="pool across these"
    )
    parser.add_argument(
        "--name", type=renaming, action="append", default=[], metavar="OLD=NEW", help="in the main table and figures"
    )
    parser.add_argument("--no-figures", action="store_true")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--runs-json", action="store_true", help="only list the runs, as JSON")
    instead.add_argument("--records", type=Path, metavar="DIR", help="only write each finished run as one small file")
    options = parser.parse_intermixed_args(argv)

    from ..analysis.records import write_record
    from ..analysis.runs import read_runs

    if not options.runs_json:
        check_folder(options.records or options.out, "--records" if options.records else "--out")
    runs = read_runs(options.folders)
    if options.runs_json:
        print(json.dumps([run.summary() for run in runs], indent=1))
        for run in (run for run in runs if run.problems):
            print(f"note: {run.path}: {'; '.join(run.problems)}.", file=sys.stderr)
        return 0
    if not runs:
        places = ", ".join(map(str, options.folders))
        raise ConfigError(f"There is no run in {places}. A run is a folder with Sacred's config.json and run.json.")
    if options.records:
        written = {write_record(run, options.records) for run in runs if run.finished and run.method}
        print(f"Wrote {len(written)} records under {options.records}, from {len(runs)} runs.")
        return 0

    from ..analysis.report import Report
    from ..analysis.study import arrange

    study = arrange(runs, options.metric, options.budget, options.ignore)
    report = Report(study, options.reference, options.threshold, options.published, dict(options.name))
    print(report.text(), flush=True)
    report.write(options.out, not options.no_figures)
    print(f"\nThe whole report is {options.out / 'report.html'}")
    return 0
