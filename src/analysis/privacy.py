"""Taking a machine's paths and people's accounts out of what a record keeps.

Each gives way to a digest, so settings that differed still differ. To compare a run with a record, make both anonymous.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import PureWindowsPath
from typing import Any

from ..files import digest

PLACE_KEY = re.compile(r"(^|[._])(dir|directory|folder|path|root|file)s?$", re.IGNORECASE)
ACCOUNT_KEY = re.compile(
    r"(^|[._])(team|entity|project|workspace|account|owner|author|user|login|email|host|api_?key|token|password)"
    r"(_?name|_id)?$",
    re.IGNORECASE,
)
# Within any text: an address, a path from a root, a drive, a home or a dot, or one that leads to a file.
PATH_OR_ADDRESS = re.compile(
    r"(?<![\w.+-])(\w+://|[A-Za-z]:[\\/]|(~\w*|\$HOME|\.{0,2})[\\/](?=\S))[^,;'\"\]}]*"
    r"|(?<![\w.+-])[\w.+-]+(@[\w-]+\.[A-Za-z]|[\\/][\w./\\+-]*\.[A-Za-z])[^\s,;'\"\]}]*"
)
DIGEST = re.compile(r"#[0-9a-f]{8}$")


def anonymous(value: Any, key: str = "") -> Any:
    """A copy of plain values, at any depth. `key` is the setting that holds them. Doing it twice changes nothing."""
    if isinstance(value, Mapping):
        return {anonymous(own_key): anonymous(item, str(own_key)) for own_key, item in value.items()}
    if isinstance(value, list):
        return [anonymous(item, key) for item in value]
    return _anonymous_text(value, key) if isinstance(value, str) and value else value


@lru_cache(4096)
def _anonymous_text(text: str, key: str) -> str:
    if key == "imports":  # they count by name alone, and code_digest stands for their content
        return PureWindowsPath(text).name
    if ACCOUNT_KEY.search(key) or (PLACE_KEY.search(key) and re.search(r"[\\/]", text)):
        return text if DIGEST.search(text) else _stand_in(text)
    return PATH_OR_ADDRESS.sub(lambda found: _stand_in(found[0]), text)


def _stand_in(text: str) -> str:
    """A file keeps its name. A folder does not, since it may be named for an account."""
    file = re.search(r"[\\/]([\w.-]+\.(py|ya?ml|json|txt|csv|npz|th|pt))$", text)
    return f"{file[1] if file else ''}#{digest(text)}"
