"""Train methods × tasks × seeds. Run it again to skip what is finished and resume what is broken.

raven sweep --config=raven_online,qmix --env-config=mpe --maps=spread,tag --seeds=1-5 with t_max=1e6
raven sweep ablation --seeds=1-3 --jobs=2
raven sweep my_sweep.yaml --slurm --slurm-option partition=gpu --slurm-option gpus_per_node=1

Flags replace what a sweep's file says.
"""

import shlex
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tabulate import tabulate

from ..config import parse_overrides
from ..config.values import Typed, parse_value
from ..config.yaml_files import shipped_names
from ..cores import allowed_cores
from ..errors import ConfigError
from . import evaluate
from .arguments import Parser, count, listed


def parse(argv: Sequence[str]) -> tuple[Namespace, dict[str, Any]]:
    parser = Parser("sweep", __doc__, usage="%(prog)s [SWEEP] [options] [with key=value ...]")
    shipped = ", ".join(shipped_names("sweeps"))
    parser.add_argument("sweep", nargs="?", metavar="SWEEP", help=f"a YAML file's path, or one of: {shipped}")
    parser.add_argument("--config", type=listed, metavar="ALG,...")
    parser.add_argument("--env-config", metavar="ENV")
    parser.add_argument("--maps", type=listed, metavar="MAP,...", help="default: the environment's own")
    parser.add_argument("--seeds", metavar="1-5", help="or a list such as 1,2,7; default: 1-5")
    parser.add_argument("--grid", action="append", default=[], metavar="KEY=A,B", help="try each value; repeatable")
    parser.add_argument("--jobs", type=count, metavar="N", help="runs at a time; default: one per core")
    parser.add_argument(
        "--gpus", type=listed, default=[], metavar="0,1", help="train on these GPUs, dealt out among the runs"
    )
    parser.add_argument("--records", type=Path, metavar="DIR", help="skip runs recorded there, and record new ones")
    parser.add_argument("--dry-run", action="store_true", help="list the jobs and stop")
    parser.add_argument(
        "--no-check", action="store_true", help="for a login node that lacks a package, the game or memory"
    )
    parser.add_argument("--slurm", action="store_true", help="submit the jobs through submitit")
    parser.add_argument("--slurm-option", action="append", default=[], metavar="KEY=VALUE", help="one of submitit's")
    parser.add_argument("--no-wait", action="store_true", help="return once Slurm has the jobs")
    options, overrides = parser.parse_with_overrides(argv)
    if (options.slurm_option or options.no_wait) and not options.slurm:
        parser.error("--slurm-option and --no-wait need --slurm")
    if options.slurm and options.gpus:
        parser.error("Slurm deals out the GPUs itself: replace --gpus with --slurm-option gpus_per_node=1")
    if options.maps and not options.env_config:
        parser.error("--maps needs --env-config, to say whose maps they are")
    if options.gpus or any("gpu" in word and word.startswith(("gpus", "gres")) for word in options.slurm_option):
        overrides = parse_overrides(["use_cuda=True"]) | overrides  # whoever asks for GPUs means to train on them
    return options, overrides


def choices(options: Namespace, overrides: dict[str, Any]) -> dict[str, Any]:
    """The flags, as the keys of a sweep's file."""
    methods = options.config and [
        str(Path(name).absolute()) if Path(name).is_file() else name for name in options.config
    ]
    env = options.env_config
    tasks = env and {
        str(Path(env).absolute()) if Path(env).is_file() else env: [Typed(name) for name in options.maps or ()]
    }
    grid: dict[str, list[Typed]] = {}
    for key, text in (pair for word in options.grid for pair in parse_overrides([word]).items()):
        grid.setdefault(key, []).extend(map(Typed, listed(text)))
    chosen = {"methods": methods, "tasks": tasks, "seeds": options.seeds, "with": overrides, "grid": grid}
    return {key: value for key, value in chosen.items() if value}


def main(argv: Sequence[str]) -> int:
    options, overrides = parse(argv)

    from ..sweep.local import run_here
    from ..sweep.plan import plan, read_sweep
    from ..sweep.slurm import run_on_slurm
    from ..sweep.work import Outcome, Work

    sweep, beside = read_sweep(options.sweep) if options.sweep else ({}, Path())
    works = [Work(job, options.records) for job in plan({"seeds": "1-5"} | sweep, choices(options, overrides), beside)]
    statuses = {work: work.status() for work in works}
    needs = _needs([work for work in works if statuses[work] != "done"])
    lacking = [str(own.lacking) for own in needs.values() if own.lacking]
    if lacking and not (options.dry_run or options.no_check):
        raise ConfigError(f"{lacking[0]} If the machines that will train have what this one lacks, add --no-check.")
    notices = [notice for work in works for notice in work.job.notices] + [f"warning: {text}" for text in lacking]
    for notice in dict.fromkeys(notices):
        print(notice, file=sys.stderr if notice.startswith("warning") else sys.stdout)
    if options.dry_run:
        commands = [(status, f"raven train {shlex.join(work.job.words)}") for work, status in statuses.items()]
        print(tabulate(commands, tablefmt="plain"))
        print(f"{len(works)} jobs: {', '.join(f'{n} {status}' for status, n in Counter(statuses.values()).items())}.")
        return 0

    outcomes = {work: work.carry_out() for work, status in statuses.items() if status == "done"}
    left = [work for work in works if work not in outcomes]
    print(f"{len(works)} jobs, of which {len(outcomes)} are done already.", flush=True)

    def on_outcome(work: Work, outcome: Outcome) -> None:
        outcomes[work] = outcome
        if outcome.state != "stopped":
            print(f"[{len(outcomes)}/{len(works)}] {outcome.state}: {work.job.title}", flush=True)

    stopped_by = None
    if left and options.slurm:
        slurm = {key: parse_value(text) for key, text in parse_overrides(options.slurm_option).items()}
        sizes = {work: (own.cores, own.memory) for work, own in needs.items()}
        stopped_by = run_on_slurm(left, options.jobs, slurm, not options.no_wait, on_outcome, sizes)
    elif left:
        print(f"Each run's output goes to {left[0].log.parent}", flush=True)
        n_jobs = options.jobs or max(1, allowed_cores() // (left[0].job.config["threads"] or 1))
        gpu_needs = {work: needs[work].gpu_memory for work in left}
        stopped_by = run_here(gpu_needs, n_jobs, _gpus(options, any(gpu_needs.values())), on_outcome)

    states = Counter(outcome.state for outcome in outcomes.values())
    for work, outcome in outcomes.items():
        if outcome.state == "failed":
            print(f"FAILED {work.job.title}: {outcome.detail}")
    if states:
        again = " Run the same command to go on." if states["failed"] or states["stopped"] else ""
        print(f"{', '.join(f'{n} {state}' for state, n in states.items())}.{again}")
    return 128 + stopped_by if stopped_by else int(bool(states["failed"] or states["stopped"]))


def _needs(works: Sequence[Any]) -> dict[Any, Any]:
    """Training's and evaluation's own checks, once for each distinct configuration."""
    if not works:
        return {}
    from ..run.checking import check
    from ..run.reevaluation import check_evaluation

    by_settings: dict[str, Any] = {}
    for job in (work.job for work in works):
        if job.key[0] not in by_settings:
            by_settings[job.key[0]] = check(job.config)
        for words in job.evaluations:
            check_evaluation(job.config, evaluate.changes_of(*evaluate.parse(["RUN", *words])))
    return {work: by_settings[work.job.key[0]] for work in works}


def _gpus(options: Namespace, is_wanted: bool) -> Any:
    """The dealer of this machine's GPUs. It holds jobs back for lack of memory, unless `--jobs` says how many run."""
    from ..run.devices import gpu_memory, usable_gpus
    from ..sweep.gpus import GpuDealer, gpus_to_deal

    n_usable = usable_gpus() if options.gpus or is_wanted else 0
    gpus = gpus_to_deal(options.gpus, n_usable, lambda text: print(text, file=sys.stderr))
    return GpuDealer(gpus, gpu_memory()) if n_usable and not options.jobs else GpuDealer(gpus)
