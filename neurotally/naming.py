"""Names: compared as users mean them, made safe for files, and stripped of their suffixes."""

import hashlib
import re
from pathlib import Path

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def fold(name: str) -> str:
    """A name without its letter case, spaces, hyphens and underscores: ``Pixel size`` is ``pixel_size``."""
    return re.sub(r"[\s_\-]+", "", name).casefold()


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
