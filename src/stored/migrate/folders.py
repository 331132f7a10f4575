"""Format version 1 cut a folder's name at 100 characters, where today's are cut at 100 bytes."""

import os
import re

from ...files import folder_name


def folder_names(text: str) -> set[str]:
    """The names that the folder of a task or a method may have, for finding stored runs and records."""
    former = re.sub(r'[/\\:*?"<>|\x00-\x1f]|^\.', "_", text)[:100] or "_"
    return {name for name in (folder_name(text), former) if len(os.fsencode(name)) <= 255}
