"""Where StarCraft II and the packages that play it are, and what is wrong with them."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from ...errors import ConfigError, MissingHere

EXECUTABLES = ("SC2_x64", "SC2_x64.exe", "SC2.exe", "SC2.app")
BUILDS = {"4.10.0": 75689, "4.6.2": 69232}  # of the two versions that papers use; pysc2 knows the others
PACKAGES = {"smac": "SMAC", "smacv2": "SMACv2"}  # oxwhirl's two, with the names under which pip lists them


def game_folder() -> Path:
    """SC2PATH, or else where PyMARL2, PyMARL or Blizzard's installer puts the game."""
    if chosen := os.environ.get("SC2PATH"):
        return Path(chosen).expanduser()
    usual = [Path.home() / "StarCraftII", Path.cwd() / "3rdparty/StarCraftII"]
    if sys.platform == "darwin":
        usual.append(Path("/Applications/StarCraft II"))
    return next((folder for folder in usual if os.path.lexists(folder)), usual[0])


def packages_folder() -> Path:
    """Where install_sc2.sh puts the packages. Only workers import from there, since its protobuf would break ONNX."""
    return game_folder() / f"smac-python{sys.version_info.major}.{sys.version_info.minor}"


def builds() -> list[int]:
    """Those that have their program, oldest first."""
    programs = (path for name in EXECUTABLES for path in game_folder().glob(f"Versions/Base*/{name}"))
    return sorted({int(number) for path in programs if (number := path.parent.name[4:]).isdecimal()})


def build_of(version: str | None) -> int:
    """The installed build that `env_args.game_version` asks for."""
    if version in (None, "latest"):
        return builds()[-1]
    known = dict(BUILDS)
    with suppress(ImportError):
        versions = importlib.import_module("pysc2.run_configs.lib").VERSIONS
        known |= {name: one.build_version for name, one in versions.items()}
    if (build := known.get(str(version), known.get(f"{version}.0"))) is None:
        raise ConfigError(
            f"env_args.game_version={version} is not a version of the game. Give one such as 4.10 or 4.6.2."
        )
    if build not in builds():
        raise MissingHere(
            f"env_args.game_version={version} is build {build}, and {game_folder()} has {str(builds())[1:-1]}. "
            "Install that version, or leave the key out."
        )
    return build


def has_trace_of_game() -> bool:
    """Whether anyone has set about installing it, however far they got."""
    return bool(os.environ.get("SC2PATH")) or os.path.lexists(game_folder()) or has_package("smac")


def has_package(package: str) -> bool:
    """Whether oxwhirl's package of this name is installed. Nothing is imported."""
    spec = _find(package)
    return any((Path(folder) / "env").is_dir() for folder in (spec and spec.submodule_search_locations) or [])


def _find(package: str) -> importlib.machinery.ModuleSpec | None:
    beside_game = importlib.machinery.PathFinder.find_spec(package, [str(packages_folder())])
    return beside_game or importlib.util.find_spec(package)


def import_package(package: str) -> ModuleType:
    """Its module `env`. A process plays with one package only, since pysc2 refuses the maps that both define."""
    if packages_folder().is_dir() and str(packages_folder()) not in sys.path:
        sys.path.insert(0, str(packages_folder()))
        for name in [name for name in sys.modules if name.split(".")[0] == "google"]:
            del sys.modules[name]  # a newer protobuf that the user's script has imported
    try:
        return importlib.import_module(f"{package}.env")
    except Exception as error:  # a newer protobuf raises TypeError
        reason = str(error).splitlines()[0].rstrip(".")
        raise MissingHere(
            f"{PACKAGES[package]} cannot be imported ({reason}). "
            "It needs pysc2 and protobuf<3.21: run `bash install_sc2.sh`."
        ) from None


def try_import(package: str) -> None:
    """For another process to call, which could not send the module back."""
    import_package(package)


def package_problem(package: str) -> str | None:
    """Why there is no such package to import, and the mend."""
    if has_package(package):
        return None
    if package == "smac" and _find(package):
        return (
            "The installed `smac` is SMAC3, an optimiser with the same name, not the StarCraft benchmark. "
            "Run `bash install_sc2.sh`, which keeps the two apart, or `pip uninstall smac`."
        )
    return (
        f"StarCraft II needs the game and oxwhirl's {PACKAGES[package]} package, which is missing. "
        "Run `bash install_sc2.sh`."
    )


def game_problem() -> str | None:
    """Why the game cannot be started, and the mend. None if it is installed."""
    if builds():
        return None
    return (
        f"StarCraft II is not in {game_folder()}: there is no Versions/Base*/SC2_x64. "
        "Run `bash install_sc2.sh`, or set SC2PATH to the game's folder."
    )


def maps_problem(*names: str) -> str | None:
    """Which of these maps are missing, and the mend. None if all are there."""
    folder = game_folder() / "Maps/SMAC_Maps"
    if missing := [file for name in names if not (folder / (file := f"{name}.SC2Map")).is_file()]:
        return f"{folder} has no {', '.join(missing)}. Run `bash install_sc2.sh`, or copy your own there."
    return None
