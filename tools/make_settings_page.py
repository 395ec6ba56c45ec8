"""Write docs/settings.md from the settings classes: python tools/make_settings_page.py"""

from collections.abc import Iterator
from pathlib import Path

from neurotally import registry
from neurotally.fields import default_of, shape_of, show_value
from neurotally.settings import Settings
from neurotally.stats.study import CompareSettings, CorrelateSettings
from neurotally.study.file import StudyKeys
from neurotally.study.inputs import InputKeys

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
HEAD = """\
# Settings

The key `pixel_size` in a study file is the flag `--pixel-size`, and the keyword `pixel_size` in Python.
`neurotally COMMAND --help` shows the same, and the flags of the commands that are not analyses.
This page is written by `python tools/make_settings_page.py`.
"""


def rows(model: type[Settings], keys: list[str]) -> Iterator[str]:
    yield "| key | default | meaning |\n|---|---|---|"
    for key in keys:
        field = model.model_fields[key]
        default = default_of(field)
        shown = "required" if field.is_required() else "" if default in (None, {}) else show_value(default)
        choices = ", ".join(f"`{choice}`" for choice in shape_of(field.annotation).choices)
        meaning = (field.description or "") + (f" Choices: {choices}." if choices else "")
        yield f"| `{key}` | {shown} | {meaning.replace('|', '&#124;')} |"


def page() -> str:
    parts = [HEAD]
    study = {
        "The top of a study file": StudyKeys,
        "Every `[analyses.NAME]` table": InputKeys,
        "`[[compare]]`": CompareSettings,
        "`[[correlate]]`": CorrelateSettings,
    }
    analyses = {
        name: registry.load_analysis(name).settings
        for name, entry in registry.entries(registry.ANALYSES).items()
        if entry.dist and entry.dist.name == "neurotally"
    }
    listed: dict[tuple[str, str], str] = {}
    for title, model in (study | analyses).items():
        shared: dict[str, list[str]] = {}
        own = []
        for key, field in model.model_fields.items():
            first = listed.setdefault((key, repr(field)), title) if title in analyses else title
            (own if first == title else shared.setdefault(first, [])).append(key)
        parts += [f"## {title}\n", "\n".join(rows(model, own)) + "\n"]
        parts += [f"As in [{name}](#{name}): `{'`, `'.join(keys)}`.\n" for name, keys in shared.items()]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
