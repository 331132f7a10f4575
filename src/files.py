"""Reading text as people save it, and writing files so that a crash or a full disk spoils nothing."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .errors import RunError


def digest(content: Any, length: int = 8) -> str:
    """A short name for plain values, which differs if they do."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:length]


def folder_name(text: str) -> str:
    """A name as one folder, whatever it holds. A long one is cut to 100 bytes, which end in a digest of the whole."""
    name = re.sub(r'[/\\:*?"<>|\x00-\x1f]|^\.', "_", text) or "_"
    if len(encoded := os.fsencode(name)) <= 100:
        return name
    return f"{encoded[:91].decode(errors='ignore')}-{digest(text)}"


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[BinaryIO]:
    """Write beside `path`, then rename. If `durable`, the bytes are on the disk first, against a power cut."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            if durable:
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise RunError(
            f"{path} could not be written: {error.strerror or error}. What was saved before is unharmed. "
            "Free some disk space, or mend the folder's permissions, and try again."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()


def write_json(content: Any, path: Path, indent: int | None = 2) -> None:
    with replacing(path, durable=False) as file:
        file.write(json.dumps(content, indent=indent, sort_keys=True, default=str).encode())
