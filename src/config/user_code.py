"""The user's `imports`: the modules and .py files that add to the registries."""

import importlib
import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import ConfigError


def located(module: Any, folder: Path) -> Any:
    """A .py file by its full path, so that a run finds it from anywhere. A module keeps its name."""
    return str((folder / Path(module).expanduser()).resolve()) if str(module).endswith(".py") else module


def joined(earlier: Iterable[Any], later: list[Any]) -> list[Any]:
    """Lists of imports add up. A later file replaces one of its own name, or one that is gone; [] clears the list."""
    if not later:
        return []
    names = {Path(str(module)).name for module in later}
    gone = [module for module in earlier if str(module).endswith(".py") and not Path(module).is_file()]
    return [module for module in earlier if Path(str(module)).name not in names and module not in gone] + later


def run_imports(names: Iterable[str]) -> None:
    """Import the user's modules and .py files."""
    for name in names:
        try:
            if name.endswith(".py"):
                _import_file(Path(name))
            else:
                import_module(name)
        except (ModuleNotFoundError, FileNotFoundError) as error:
            raise ConfigError(
                f"imports names {name}, which cannot be imported: {error}. "
                "Give the path of a .py file, or the name of an installed module."
            ) from None


def import_module(name: str) -> ModuleType:
    """An installed module, or else one in the current folder."""
    if importlib.util.find_spec(name.partition(".")[0]) is None:
        _search_too(Path.cwd())
    return importlib.import_module(name)


def _search_too(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _import_file(path: Path) -> None:
    """Under its own name and from its own folder, so that worker processes can import it too."""
    path = path.expanduser().resolve(strict=True)
    _search_too(path.parent)
    found = importlib.import_module(path.stem).__file__
    if found is None or Path(found).resolve() != path:
        raise ConfigError(f"imports names {path}, but another module is already called {path.stem}. Rename the file.")
