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

from ..version import __version__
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


def probe(subject: str, module: str, mend: str, required: bool = False) -> Finding:
    """Import `module` in a process of its own, since a broken package may crash or change this one."""
    package = module.partition(".")[0]
    if importlib.util.find_spec(package) is None:
        return Finding("BROKEN" if required else "absent", subject, f"{package} is not installed. {mend}")
    command = [sys.executable, "-W", "ignore", "-c", f"import {module}"]
    trial = subprocess.run(command, capture_output=True, text=True, check=False)
    if trial.returncode:
        reason = (trial.stderr.strip().splitlines() or [f"status {trial.returncode}"])[-1][:160]
        return Finding("BROKEN", subject, f"{module} cannot be imported ({reason}). {mend}")
    return Finding("ok", subject, f"{package} {version(DISTRIBUTIONS.get(package, package)) or ''}".strip())


def starcraft() -> Iterator[Finding]:
    from ..envs import make_env
    from ..envs.adapters import game_install as install
    from ..errors import ConfigError

    lacking: Literal["absent", "BROKEN"] = "BROKEN" if install.has_trace_of_game() else "absent"
    package, game = install.package_problem(), install.game_problem("3m")
    if not package:
        try:
            make_env("sc2", {"map_name": "3m"})  # which imports it in a worker, as a run does
        except ConfigError as error:
            package = None if game and game in str(error) else str(error)
    yield Finding(lacking if package else "ok", "SMAC", package or "oxwhirl's package")
    there = f"{install.game_folder()}, build {', '.join(map(str, install.builds()))}"
    yield Finding(lacking if game else "ok", "StarCraft II", game or there)
    chosen = "the game" if install.has_trace_of_game() else "env=battle, our own simulator"
    yield Finding("ok", "battles", f"--env-config=sc2 trains on {chosen}.")
    if version("pysc2"):
        mend = "Delete .venv and run `bash install_sc2.sh`, which keeps SMAC apart."
        if version("jaxmarl") or version("onnx"):
            yield Finding(
                "BROKEN", "protobuf", f"pysc2 needs a version below 3.21, and ONNX and JAX a newer one. {mend}"
            )


def gpu() -> Finding:
    from ..run.devices import gpu_problem, usable_gpus

    if problem := gpu_problem():
        return Finding("BROKEN", "GPU", f"{problem} Until then runs train on the CPU.")
    return Finding("ok" if usable_gpus() else "absent", "GPU", f"{usable_gpus() or 'None'} found.")


def findings() -> Iterator[Finding]:
    yield Finding("ok", "raven-marl", f"{__version__} on Python {platform.python_version()}, {os.cpu_count()} cores")
    yield (networks := probe("networks", "torch", REINSTALL, required=True))
    if networks.state == "ok":
        yield gpu()
    yield (kernels := probe("kernels", "numba", REINSTALL, required=True))
    yield probe("records", "sacred", "It needs pkg_resources: run `pip install sacred 'setuptools<81'`.", required=True)
    yield probe("TensorBoard", "tensorboardX", "Run `pip install --upgrade tensorboardX`.", required=True)
    for subject, module in (("clusters", "sklearn"), ("statistics", "scipy"), ("figures", "matplotlib")):
        yield probe(subject, module, REINSTALL, required=True)
    if kernels.state == "ok":
        yield from starcraft()
    yield probe("SMAX", "jaxmarl", "Run `pip install jaxmarl`.")
    yield probe(
        "SMAClite",
        "smaclite.env",
        "Run `pip install git+https://github.com/uoe-agents/smaclite.git`, then `pip install --upgrade rtree`.",
    )
    yield probe("PettingZoo", "pettingzoo", "Run `pip install pettingzoo mpe2`.")
    for module in ("onnx", "onnxruntime"):
        yield probe("export", module, "Run `pip install onnx onnxruntime`.")
    yield probe("W&B", "wandb", "Run `pip install wandb`.")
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
