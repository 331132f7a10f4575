"""Reading text as people save it, and writing files so that a crash or a full disk spoils nothing."""

import codecs
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .errors import ConfigError, RunError

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def folder_name(text: str) -> str:
    """A name as one folder, whatever it holds."""
    return re.sub(r'[/\\:*?"<>|\x00-\x1f]|^\.', "_", text)[:100] or "_"


def read_text(path: Path) -> str:
    """A user's text file: UTF-8, or UTF-16 or UTF-32 as Windows writes them."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    try:
        return data.decode(next((encoding for mark, encoding in MARKS if data.startswith(mark)), unmarked))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ConfigError(f"{path}, line {line}, is not UTF-8 or UTF-16 text. Save the file as UTF-8.") from None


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
