"""Limits well above real use, past which a file is refused before it can exhaust memory."""

import io
import json
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from neurotally.errors import InputError, require_file

MAX_IMAGE_PIXELS = 10**12  # all planes and channels of a scene; a whole slide is about 10**10
MAX_READ_BYTES = 8 * 2**30  # one array held in memory
MAX_TEXT_BYTES = 2**30
MAX_ARCHIVE_BYTES = 512 * 2**20  # expanded
MAX_ARCHIVE_MEMBERS = 200_000
MAX_XML_DEPTH = 200


def check_read_size(shape: Iterable[int], itemsize: int, path: Path) -> None:
    """Refuse to hold an array of this shape in memory if it is past the limit."""
    sizes = [int(size) for size in shape]
    if math.prod(sizes) * itemsize > MAX_READ_BYTES:
        raise InputError(
            f"{' × '.join(map(str, sizes))} values at once is past the limit of {MAX_READ_BYTES >> 30} GB. "
            "If the file is not damaged, crop it or save it in tiles.",
            path,
        )


def open_zip(path: Path) -> zipfile.ZipFile:
    """Open an archive whose expanded size is within the limit. ``zipfile`` never reads past that size."""
    require_file(path)
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError):
        raise InputError("is damaged, or not what its name says. Save or copy it again.", path) from None
    members = archive.infolist()
    if len(members) > MAX_ARCHIVE_MEMBERS or sum(member.file_size for member in members) > MAX_ARCHIVE_BYTES:
        archive.close()
        raise InputError(
            f"expands past the limit of {MAX_ARCHIVE_BYTES >> 20} MB or {MAX_ARCHIVE_MEMBERS:,} members. "
            "Split it into smaller files.",
            path,
        )
    return archive


def parse_xml(text: str | bytes, path: Path) -> Element:
    """Parse XML that came from ``path``, without entities and within the nesting limit."""
    stream = io.StringIO(text.lstrip()) if isinstance(text, str) else io.BytesIO(text)
    depth = 0
    try:
        parser = ElementTree.iterparse(stream, events=("start", "end"))
        for event, _ in parser:
            depth += 1 if event == "start" else -1
            if depth > MAX_XML_DEPTH:
                raise InputError(
                    f"its XML is nested past the limit of {MAX_XML_DEPTH}. Export it again.", path
                )
    except DefusedXmlException:
        raise InputError("its XML defines entities, which are not read. Export it again.", path) from None
    except ParseError as error:
        raise InputError(f"its XML is damaged ({error}). Export it again.", path) from None
    return parser.root


def parse_json(text: str, path: Path) -> Any:
    """Parse JSON that came from ``path``."""
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError("its JSON is nested too deeply to be real. Export it again.", path) from None
    except ValueError as error:
        raise InputError(f"is not valid JSON ({error}). Export it again.", path) from None
