"""Show what an image, a video or a recording holds."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field

from neurotally.analysis import Command
from neurotally.atomic import jsonable
from neurotally.batch.plan import task_error
from neurotally.errors import InputError, require_file
from neurotally.registry import inspectors
from neurotally.settings import Settings


class InfoSettings(Settings):
    """Arguments of ``neurotally info``."""

    file: Path = Field(description="An image, a video or a recording.")
    json_: bool = Field(False, description="Print JSON, for scripts.")


def _run(settings: InfoSettings) -> int:
    path = settings.file
    require_file(path)
    inspector = next((inspector for inspector in inspectors() if inspector.accepts(path)), None)
    if inspector is None:
        raise InputError(
            "is not a kind of image, video or recording that Neurotally reads. Check its suffix.", path
        )
    try:
        facts = jsonable(inspector.describe(path))
    except InputError:
        raise
    except Exception as problem:
        raise InputError(task_error(problem, path), path) from None
    print(json.dumps(facts, indent=2) if settings.json_ else "\n".join(_lines(facts, "")))
    return 0


def _lines(facts: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in facts.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"{indent}{key}:"
            for number, item in enumerate(value, 1):
                yield f"{indent}  {number}."
                yield from _lines(item, indent + "    ")
        else:
            yield f"{indent}{key}: {_show(value)}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_show(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_show, value)) or "none"
    return "unknown" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


COMMAND = Command(settings=InfoSettings, run=_run, positional=("file",))
