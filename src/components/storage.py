"""Files of tensors and plain values: written whole or not at all, and read without running pickled code."""

import pickle
import struct
import zipfile
import zlib
from pathlib import Path
from typing import Any

import torch

from ..errors import ConfigError
from ..files import replacing


class DamagedFileError(ConfigError):
    """A stored file cannot be read as what it should be."""


def save_tensors(content: Any, path: Path) -> None:
    """Write tensors and plain values to `path`, whole or not at all."""
    with replacing(path) as file:
        try:
            torch.save(content, file)
        except RuntimeError as error:  # torch reports a failed write as its own error
            raise error.__context__ if isinstance(error.__context__, OSError) else OSError(str(error)) from None


def load_tensors(path: Path, older_formats: bool = False) -> Any:
    """With `older_formats`, also a file of torch before 1.6, which is no archive."""
    try:
        if not older_formats or zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is not None:  # torch stores checksums but does not read them
                    raise zipfile.BadZipFile
        return torch.load(path, map_location="cpu", weights_only=True)
    except FileNotFoundError:
        raise ConfigError(f"{path} does not exist. Check the path, or copy the whole folder again.") from None
    except pickle.UnpicklingError:
        raise DamagedFileError(f"{path} holds more than tensors and plain values, so it is not loaded.") from None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError, LookupError, struct.error):
        raise DamagedFileError(f"{path} is cut off or damaged. Copy it again if another copy exists.") from None


def save_versioned(content: dict[str, Any], path: Path, version: int) -> None:
    """As `save_tensors`, with the number of the format that the content has."""
    save_tensors({"format_version": version, **content}, path)


def load_versioned(path: Path, version: int) -> dict[str, Any]:
    """What `save_versioned` wrote, in this `version` of its format or an earlier one."""
    content = load_tensors(path)
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise DamagedFileError(f"{path} was not written by raven-marl.")
    if content["format_version"] > version:
        raise ConfigError(
            f"{path} has format version {content['format_version']}, and this raven-marl reads up to {version}. "
            "Upgrade raven-marl."
        )
    return content
