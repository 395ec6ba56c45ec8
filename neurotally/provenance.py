"""``provenance.json``: what was run, with which code, on which files."""

import hashlib
import importlib
import platform
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from neurotally import registry
from neurotally.atomic import write_json
from neurotally.errors import InputError
from neurotally.hashing import content_hash
from neurotally.limits import parse_json
from neurotally.tables.text import read_text

FORMAT_VERSION = 1
NAME = "provenance.json"


@cache
def versions() -> dict[str, str]:
    """The versions of Neurotally, Python and every library that Neurotally requires."""
    found = {"neurotally": registry.version(), "python": platform.python_version()}
    for requirement in metadata.requires("neurotally") or ():
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.\-]", requirement)[0]
            with suppress(metadata.PackageNotFoundError):
                found[name] = metadata.version(name)
    return found


@cache
def code_version(analysis: str | None = None) -> str:
    """A hash of the core's files and the libraries' versions, and of the package that holds ``analysis``."""
    if analysis is None:
        digest, package = hashlib.sha256(repr(versions()).encode()), "neurotally"
    else:
        digest = hashlib.sha256(code_version().encode())
        package = registry.entries(registry.ANALYSES)[analysis].module.partition(".")[0]
    module = importlib.import_module(package)
    for root in map(Path, getattr(module, "__path__", None) or [str(module.__file__)]):
        for file in sorted(root.rglob("*")) if root.is_dir() else [root]:
            parts = file.relative_to(root).parts
            if file.is_file() and not {"__pycache__", "sample_data"}.intersection(parts):
                digest.update("/".join(parts).encode() + file.read_bytes())
    return digest.hexdigest()


def write_record(out: Path, record: Mapping[str, Any]) -> None:
    """Write ``record`` under the heading that every provenance file shares."""
    heading = {
        "format": "neurotally-provenance",
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": versions(),
    }
    write_json(out / NAME, heading | dict(record))


def write_provenance(out: Path, *, settings: Mapping[str, Any], inputs: Iterable[Path]) -> None:
    """Write the provenance of a command that is not a batch."""
    files = [{"source": path.name, "sha256": content_hash(path)} for path in inputs]
    write_record(out, {"settings": dict(settings), "inputs": files})


def read_provenance(out: Path) -> dict[str, Any]:
    """The provenance of a results folder; empty if it has none."""
    path = out / NAME
    if not path.exists():
        return {}
    record = parse_json(read_text(path), path)
    if not isinstance(record, dict) or record.get("format") != "neurotally-provenance":
        raise InputError("was not written by Neurotally. Give a folder of Neurotally's results.", path)
    if record.get("format_version") != FORMAT_VERSION:
        raise InputError("was written by a newer Neurotally. Upgrade to open it.", path)
    return record
