"""File names: made safe from users' text, and stripped of their suffixes."""

import hashlib
import re
from pathlib import Path

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def safe_name(text: str) -> str:
    """One path component that is valid on every system. Different texts give different names."""
    name = re.sub(r"[^\w.\-]+", "_", text).strip("._-")[:60]
    if name == text and name and not _RESERVED.fullmatch(name):
        return name
    digest = hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:6]
    return f"{name.replace('.', '_')}-{digest}".lstrip("-")


def stem(path: Path) -> str:
    """A file's name without its suffix, ``.ome.tif`` counting as one suffix."""
    return re.sub(r"(?i)\.ome$", "", path.stem)
