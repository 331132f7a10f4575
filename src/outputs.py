"""Writing a command's files into a folder that may hold the user's own.

A command replaces or removes only what an earlier run of it wrote there and nobody has changed since. A ledger in the
folder says what that is.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .errors import ConfigError
from .files import replacing, write_json


def check_folder(folder: Path, option: str) -> None:
    """Refuse a path that cannot become a folder, naming the `option` that gave it."""
    blocking = next((place for place in (folder, *folder.parents) if place.exists() or place.is_symlink()), folder)
    if not blocking.is_dir():
        raise ConfigError(f"{option}={folder} cannot be a folder, since {blocking} is not a folder. Name another.")


def write_outputs(folder: Path, command: str, files: Mapping[str, bytes]) -> None:
    """All of `files`, or none if one would replace something else. Earlier files that are not among them go."""
    check_folder(folder, "--out")
    ledger = folder / f".raven-{command}.json"
    ours = _unchanged(folder, ledger)
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    taken = [name for name in files if name not in ours and ((folder / name).exists() or (folder / name).is_symlink())]
    if clashes := [name for name in taken if _digest(folder / name) != digests[name]]:
        raise ConfigError(
            f"{folder} holds {', '.join(sorted(clashes))}, which `raven {command}` did not write or which has been "
            "changed since. Nothing was written. Move that away, or give another --out."
        )
    # Old and new alike are entered first, so that a crash in between leaves no file of ours unknown.
    write_json({name: [_digest(folder / name), digests.get(name)] for name in ours | files.keys()}, ledger)
    for name, content in files.items():
        with replacing(folder / name, durable=False) as file:
            file.write(content)
    for name in ours - files.keys():
        (folder / name).unlink()
    write_json({name: [digest] for name, digest in digests.items()}, ledger)


def _unchanged(folder: Path, ledger: Path) -> set[str]:
    """The files that the ledger lists and that still are as it says. A missing or damaged ledger lists none."""
    try:
        entries = json.loads(ledger.read_bytes()).items()
    except (OSError, ValueError, AttributeError):
        return set()
    inside = {name: digests for name, digests in entries if Path(name).name == name}
    return {name for name, digests in inside.items() if (own := _digest(folder / name)) and own in str(digests)}


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() and not path.is_symlink() else None
    return None
