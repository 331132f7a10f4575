"""Where StarCraft II and SMAC's packages are, and what is wrong with them. None of them is imported here."""

import importlib.machinery
import importlib.util
import os
import sys
from pathlib import Path

EXECUTABLES = ("SC2_x64", "SC2_x64.exe", "SC2.exe", "SC2.app")


def game_folder() -> Path:
    """SC2PATH, or else where PyMARL2, PyMARL or Blizzard's installer puts the game."""
    if chosen := os.environ.get("SC2PATH"):
        return Path(chosen).expanduser()
    usual = [Path.home() / "StarCraftII", Path.cwd() / "3rdparty/StarCraftII"]
    usual += [Path("/Applications/StarCraft II")] if sys.platform == "darwin" else []
    return next((folder for folder in usual if os.path.lexists(folder)), usual[0])


def packages_folder() -> Path:
    """Where install_sc2.sh puts SMAC. Only workers import from there, since its old protobuf would break ONNX."""
    return game_folder() / f"smac-python{sys.version_info.major}.{sys.version_info.minor}"


def builds() -> list[int]:
    """Those that have their program, oldest first."""
    programs = (path for name in EXECUTABLES for path in game_folder().glob(f"Versions/Base*/{name}"))
    return sorted({int(number) for path in programs if (number := path.parent.name[4:]).isdecimal()})


def has_trace_of_game() -> bool:
    """Whether anyone has set about installing it, however far they got."""
    return bool(os.environ.get("SC2PATH")) or os.path.lexists(game_folder()) or _has_oxwhirls_package()


def _smac() -> importlib.machinery.ModuleSpec | None:
    return importlib.machinery.PathFinder.find_spec("smac", [str(packages_folder())]) or importlib.util.find_spec(
        "smac"
    )


def _has_oxwhirls_package() -> bool:
    spec = _smac()
    return any((Path(folder) / "env").is_dir() for folder in (spec and spec.submodule_search_locations) or [])


def package_problem() -> str | None:
    """Why there is no SMAC to import, and the mend."""
    if _smac() is None:
        return "StarCraft II needs the game and oxwhirl's SMAC package, which is missing. Run `bash install_sc2.sh`."
    if not _has_oxwhirls_package():
        return (
            "The installed `smac` is SMAC3, an optimiser with the same name, not the StarCraft benchmark. "
            "Run `bash install_sc2.sh`, which keeps the two apart, or `pip uninstall smac`."
        )
    return None


def game_problem(map_name: str) -> str | None:
    folder = game_folder()
    if not builds():
        return (
            f"StarCraft II is not in {folder}: there is no Versions/Base*/SC2_x64. "
            "Run `bash install_sc2.sh`, or set SC2PATH to the game's folder."
        )
    if not (folder / f"Maps/SMAC_Maps/{map_name}.SC2Map").is_file():
        return f"{folder}/Maps/SMAC_Maps has no {map_name}.SC2Map. Run `bash install_sc2.sh`, or copy the map there."
    return None
