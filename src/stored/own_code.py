"""The user's own code that a configuration names: finding it, importing it, and telling when it has changed."""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path

from ..config import Config, Settings
from ..config.user_code import run_imports
from ..envs import modules_named
from ..envs.adapters.spaces import KNOWN_PACKAGES
from ..files import digest

_first_seen: dict[Path, str] = {}  # each source file's content, as this process imported it


class CodeSettings(Settings):
    imports: list[str]


def named_code(config: Config) -> list[str]:
    """The .py files and modules that building this run imports, but for the installed simulators that we know."""
    names = list(CodeSettings.read(config).imports)
    for name in modules_named(config["env"], config["env_args"]):
        if name.partition(".")[0] not in KNOWN_PACKAGES or not all(map(_is_installed, locate(name))):
            names.append(name)
    return names


def locate(name: str, folders: Sequence[Path] = ()) -> list[Path]:
    """A .py file, or where a module's top package lies: installed, here or in `folders`. Nothing is imported."""
    if name.endswith(".py"):
        return [Path(name).expanduser().resolve()]
    top, spec = name.partition(".")[0], None
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(top) or PathFinder.find_spec(top, [str(one) for one in (Path.cwd(), *folders)])
    if spec is None:
        return []
    return [Path(place).resolve() for place in spec.submodule_search_locations or [spec.origin or top]]


def import_user_code(config: Config) -> None:
    """Import the modules or .py files of the key `imports`, which add to the registries."""
    run_imports(CodeSettings.read(config).imports)


def stamped(config: Config) -> Config:
    """With `code_digest`, a digest of the user's code as it is now, if the run has any. That code is imported."""
    if any(_content(path) != seen for path, seen in _first_seen.items()):  # as in a notebook, between two runs
        _forget_imported_code()
    import_user_code(config)
    sources = {path: _content(path) for path in _source_files(named_code(config))}
    _first_seen.update({path: content for path, content in sources.items() if not _is_installed(path)})
    if not sources:
        return config
    return config | {"code_digest": digest(sorted((path.name, content) for path, content in sources.items()), 12)}


def _forget_imported_code() -> None:
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if name != "__main__" and file and Path(file).resolve() in _first_seen:
            del sys.modules[name]
    _first_seen.clear()


def _source_files(names: list[str]) -> set[Path]:
    """Of the named code, and of whatever it imports that is not an installed library. A package counts whole."""
    folders = [locate(name)[0].parent for name in names if name.endswith(".py")]
    waiting, places, files = [place for name in names for place in locate(name, folders)], set(), set()
    while waiting:
        if (place := waiting.pop()) in places:
            continue
        places.add(place)
        for path in place.rglob("*.py") if place.is_dir() else [place]:
            files.add(path)
            for name in _imported_by(path) - sys.stdlib_module_names - {"raven_marl"}:
                waiting += [found for found in locate(name, folders) if not _is_installed(found)]
    return files


def _imported_by(path: Path) -> set[str]:
    """The top packages of a source file's imports."""
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):  # such as a compiled extension
        return set()
    return {name.partition(".")[0] for node in ast.walk(tree) for name in _modules_in(node)}


def _modules_in(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Import(names=aliases):
            yield from (alias.name for alias in aliases)
        case ast.ImportFrom(module=str(module), level=0):
            yield module
        case ast.Call(func=function, args=[ast.Constant(name)]) if ast.unparse(function).endswith("import_module"):
            yield str(name)
        case ast.keyword(arg="entry_point", value=ast.Constant(str(name))):  # Gymnasium's "module:Class"
            yield name.partition(":")[0]


def _is_installed(path: Path) -> bool:
    is_among_libraries = "site-packages" in path.parts or "dist-packages" in path.parts
    return is_among_libraries and path.parent != Path.cwd()


def _content(path: Path) -> str:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return "unreadable"
