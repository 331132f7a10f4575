"""Say what is installed, what conflicts and how to mend it. The exit status is 1 if something is broken."""

import importlib.metadata
import importlib.util
import multiprocessing
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Literal, NamedTuple

from ..version import __version__
from .arguments import Parser

DISTRIBUTIONS = {"sklearn": "scikit-learn"}
REINSTALL = "Run `bash run.sh setup`, or `pip install .` in the checkout."


class Finding(NamedTuple):
    """One line of the doctor's answer."""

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
    from ..envs.adapters import game_install as install
    from ..envs.adapters.smacv2 import MAP_FILE
    from ..envs.settling import GAMES, plays_the_game
    from ..envs.smac_maps import NDQ_MAPS, SMAC_MAPS

    def needed_by(env: str, subject: str, problem: str | None, detail: str) -> Finding:
        if not problem:
            return Finding("ok", subject, detail)
        return Finding("BROKEN" if plays_the_game(env) else "absent", subject, problem)

    there = f"{install.game_folder()}, build {', '.join(map(str, install.builds()))}"
    yield needed_by("sc2", "StarCraft II", install.game_problem(), there)
    yield needed_by("sc2", "SMAC", package_problem("smac"), "oxwhirl's package")
    yield needed_by("sc2v2", "SMACv2", package_problem("smacv2"), "oxwhirl's package")
    if install.builds():
        yield needed_by("sc2", "maps", install.maps_problem(*SMAC_MAPS), "SMAC's")
        yield needed_by("sc2v2", "maps", install.maps_problem(MAP_FILE), "SMACv2's")
        problem = install.maps_problem(*NDQ_MAPS)
        yield Finding("absent" if problem else "ok", "maps", problem or "NDQ's")
    for env in GAMES:
        chosen = "the game" if plays_the_game(env) else "env=battle, our own simulator"
        yield Finding("ok", "battles", f"--env-config={env} trains on {chosen}.")
    if version("pysc2"):
        mend = "Delete .venv and run `bash install_sc2.sh`, which keeps SMAC apart."
        if version("jaxmarl") or version("onnx"):
            yield Finding(
                "BROKEN", "protobuf", f"pysc2 needs a version below 3.21, and ONNX and JAX a newer one. {mend}"
            )


def package_problem(package: str) -> str | None:
    """What keeps one of the game's packages from being imported. That is tried in a process of its own, as in a run."""
    from ..envs.adapters import game_install as install

    if problem := install.package_problem(package):
        return problem
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
        error = apart.submit(install.try_import, package).exception()
    return str(error) if error else None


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
    for module in ("onnx", "onnxscript", "onnxruntime"):
        yield probe("export", module, "Run `pip install onnx onnxscript onnxruntime`.")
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
