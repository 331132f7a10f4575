"""The user's `imports` as text, which tells the keys that their code may read without running it."""

import importlib.util
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any


def located(module: Any, folder: Path) -> Any:
    """A .py file by its full path, so that a run finds it from anywhere. A module keeps its name."""
    return str((folder / Path(module).expanduser()).resolve()) if str(module).endswith(".py") else module


def joined(earlier: Iterable[Any], later: list[Any]) -> list[Any]:
    """Lists of imports add up. A later file replaces one of its own name, or one that is gone; [] clears the list."""
    names = {Path(str(module)).name for module in later}
    gone = [module for module in earlier if str(module).endswith(".py") and not Path(module).is_file()]
    return (
        later and [module for module in earlier if Path(str(module)).name not in names and module not in gone] + later
    )


def words_in(imports: Iterable[Any]) -> set[str]:
    """Of the imported files, and of the files and packages beside them that they name."""
    words: set[str] = set()
    waiting, read = [path for module in imports for path in _sources(str(module))], set()
    while waiting:
        if (path := waiting.pop()) not in read and path.is_file():
            read.add(path)
            text = path.read_text(encoding="utf-8", errors="replace")
            words.update(re.findall(r"\w+", text))
            for name in re.findall(r"^\s*(?:from|import)\s+\.*(\w+)", text, re.MULTILINE):
                waiting += [path.with_name(f"{name}.py"), *path.with_name(name).rglob("*.py")]
    return words


def _sources(module: str) -> list[Path]:
    if module.endswith(".py"):
        return [Path(module)]
    top = module.partition(".")[0]
    places = [Path(f"{top}.py"), Path(top)] if top.isidentifier() else []
    with suppress(ImportError, ValueError):
        if spec := (top not in sys.builtin_module_names and importlib.util.find_spec(top)):
            places += map(Path, [*(spec.submodule_search_locations or ()), spec.origin or top])
    return [path for place in places for path in (place.rglob("*.py") if place.is_dir() else [place])]
