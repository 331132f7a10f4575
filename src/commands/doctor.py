"""Say what is installed, what conflicts and how to mend it. The exit status is 1 if something is broken."""

import importlib.metadata
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from .. import __version__
from .arguments import Parser

DISTRIBUTIONS = {"sklearn": "scikit-learn"}
REINSTALL = "Run `bash run.sh setup`, or `pip install .` in the checkout."


class Finding(NamedTuple):
    state: Literal["ok", "absent", "BROKEN"]
    subject: str
    detail: str


def version(distribution: str) -> str | None:
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return None


def probe(subject: str, module: str, mend: str, required: bool = False, says: str = "''") -> Finding:
    """Import `module` in a process of its own, since a broken package may crash or change this one."""
    package = module.partition(".")[0]
    if importlib.util.find_spec(package) is None:
        return Finding("BROKEN" if required else "absent", subject, f"{package} is not installed. {mend}")
    command = [sys.executable, "-W", "ignore", "-c", f"import {module}; print(); print({says})"]
    trial = subprocess.run(command, capture_output=True, text=True, check=False)
    if trial.returncode:
        reason = (trial.stderr.strip().splitlines() or [f"status {trial.returncode}"])[-1][:160]
        return Finding("BROKEN", subject, f"{module} cannot be imported ({reason}). {mend}")
    return Finding(
        "ok",
        subject,
        f"{package} {version(DISTRIBUTIONS.get(package, package)) or ''} {trial.stdout.splitlines()[-1]}".strip(),
    )


def starcraft() -> Iterator[Finding]:
    from ..envs.starcraft import game_folder, game_problem, has_trace_of_game, package_problem

    problem, installed = package_problem(), importlib.util.find_spec("smac") is not None
    yield Finding(("BROKEN" if installed else "absent") if problem else "ok", "SMAC", problem or "oxwhirl's package")
    problem = game_problem("3m")
    state: Literal["absent", "BROKEN"] = "BROKEN" if os.environ.get("SC2PATH") else "absent"
    yield Finding(state if problem else "ok", "StarCraft II", problem or str(game_folder()))
    chosen = "the game" if has_trace_of_game() else "env=battle, our own simulator"
    yield Finding("ok", "battles", f"--env-config=sc2 trains on {chosen}.")
    if version("pysc2") and version("jaxmarl"):
        mend = "Keep one virtual environment for each."
        yield Finding("BROKEN", "protobuf", f"pysc2 needs a version below 3.21, and jaxmarl a newer one. {mend}")


def findings() -> Iterator[Finding]:
    yield Finding("ok", "raven-marl", f"{__version__} on Python {platform.python_version()}, {os.cpu_count()} cores")
    gpus = "f'with {torch.cuda.device_count()} GPUs' if torch.cuda.is_available() else 'on the CPU'"
    yield probe("networks", "torch", REINSTALL, required=True, says=gpus)
    yield (kernels := probe("kernels", "numba", REINSTALL, required=True))
    yield probe("records", "sacred", "It needs pkg_resources: run `pip install sacred 'setuptools<81'`.", required=True)
    yield probe("TensorBoard", "tensorboardX", "Run `pip install --upgrade tensorboardX`.", required=True)
    for subject, module in (("clusters", "sklearn"), ("statistics", "scipy"), ("figures", "matplotlib")):
        yield probe(subject, module, REINSTALL, required=True)
    if kernels.state == "ok":
        yield from starcraft()
    yield probe("SMAX", "jaxmarl", "Run `pip install jaxmarl`, in an environment without SMAC.")
    yield probe(
        "SMAClite",
        "smaclite.env",
        "Run `pip install git+https://github.com/uoe-agents/smaclite.git`, then `pip install --upgrade rtree`.",
    )
    yield probe("PettingZoo", "pettingzoo", "Run `pip install pettingzoo mpe2`.")
    for module in ("onnx", "onnxruntime"):
        yield probe("export", module, "Run `pip install onnx onnxruntime`, in an environment without SMAC.")
    yield probe("Slurm", "submitit", "Run `pip install submitit`.")
    sbatch = shutil.which("sbatch")
    yield Finding("ok" if sbatch else "absent", "Slurm", sbatch or "sbatch is not on the PATH, so sweeps run locally.")


def main(argv: Sequence[str]) -> int:
    Parser("doctor", __doc__).parse_args(argv)
    broken = False
    for finding in findings():
        print(f"{finding.state:<8}{finding.subject:<14}{finding.detail}", flush=True)
        broken |= finding.state == "BROKEN"
    return int(broken)
