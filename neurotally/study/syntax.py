"""TOML as people type it on Windows: paths with backslashes, curly quotes, ``True`` and decimal commas."""

import re
import tomllib
from pathlib import Path
from typing import Any

from neurotally.errors import InputError
from neurotally.settings import DECIMAL_COMMA
from neurotally.tables.text import read_text

_TOKEN = re.compile(
    r"""(?P<kept>\#[^\n]*|\"\"\".*?\"\"\"|'''.*?'''|'[^'\n]*')
    |"(?P<quoted>(?:[^"\\\n]|\\.)*|[^"\n]*)"
    |[“„](?P<curly>[^"“”\n]*)[”“"]
    |(?<==)[ \t]*(?P<bare>(?i:true|false)\b|[-+]?\d+,\d+(?=[ \t]*(?:\#|\n|\Z)))
    |(?P<space>[\xa0\u3000])""",
    re.VERBOSE | re.DOTALL,
)
_MEANT_ESCAPES = re.compile(r'(?:[^\\]|\\[\\"]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*')


def mended_text(path: Path) -> str:
    """The file as strict TOML. In ``"data\\new"`` the backslash is a folder's, never a line break's."""
    return _TOKEN.sub(_mend, read_text(path))


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file as it was typed."""
    text = mended_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a study file.", path) from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        raise InputError(
            f"{error}: {line.strip()[:80]!r}. Write each key once, as key = value, with text in quotes, numbers "
            "with a decimal point, and # in front of remarks.",
            path,
        ) from None


def _mend(token: re.Match[str]) -> str:
    if token["bare"]:
        return (
            token["bare"].replace(",", ".")
            if DECIMAL_COMMA.fullmatch(token["bare"])
            else token["bare"].lower()
        )
    text = token["curly"] if token["quoted"] is None else token["quoted"]
    if text is None:
        return token["kept"] or " "
    return '"' + (text if _MEANT_ESCAPES.fullmatch(text) else text.replace("\\", "\\\\")) + '"'


def toml_value(value: Any) -> str:
    """A value written as TOML."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    text = value.as_posix() if isinstance(value, Path) else str(value)
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", text) + '"'
