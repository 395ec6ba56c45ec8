"""Command-line flags, made from a settings class."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from neurotally.analysis import Command
from neurotally.errors import InputError, suggest
from neurotally.fields import Shape, default_of, shape_of, show_value, unit_of
from neurotally.settings import describe_problems, flag_name


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def run_command(command: Command[Any], name: Sequence[str], words: Sequence[str], summary: str) -> int:
    """Parse ``words`` into the command's settings and run it."""
    fields = command.settings.model_fields
    parser = _Parser(
        prog=" ".join(["neurotally", *name]), description=summary.replace("%", "%%"), allow_abbrev=False
    )
    for key in command.positional:
        _add_positional(parser, key, fields[key])
    for key, field in fields.items():
        if key not in command.positional:
            _add_flag(parser, key, field)
    parsed, unknown = parser.parse_known_intermixed_args(words)
    for word in unknown:
        if word.startswith("--"):
            flag = word.partition("=")[0]
            parser.error(f"there is no flag {flag}. {suggest(flag, map(flag_name, fields)).rstrip('.')}")
    if unknown:
        parser.error(f"'{unknown[0]}' is one argument too many; put quotes around names with spaces")
    try:
        settings = command.settings.model_validate(
            {key: value for key, value in vars(parsed).items() if value not in (None, [])}
        )
    except ValidationError as error:
        raise InputError(" ".join(describe_problems(command.settings, error, flags=True))) from None
    return command.run(settings)


def _add_positional(parser: argparse.ArgumentParser, key: str, field: FieldInfo) -> None:
    shape = shape_of(field.annotation)
    count: Any = (
        ("+" if shape.repeated else None) if field.is_required() else ("*" if shape.repeated else "?")
    )
    parser.add_argument(key, nargs=shape.length or count, metavar=key.upper(), help=_help(field))


def _add_flag(parser: argparse.ArgumentParser, key: str, field: FieldInfo) -> None:
    shape = shape_of(field.annotation)
    options: dict[str, Any] = {"metavar": _placeholder(key, field, shape), "required": field.is_required()}
    if shape.scalars == {bool}:
        options = {"action": "store_true" if default_of(field) is False else argparse.BooleanOptionalAction}
    elif shape.length:
        options |= {"nargs": shape.length, "action": "append" if shape.repeated else "store"}
    elif shape.repeated:
        options |= {"nargs": "+", "action": "extend"}
    parser.add_argument(flag_name(key), dest=key, default=None, help=_help(field), **options)


def _placeholder(key: str, field: FieldInfo, shape: Shape) -> str:
    if shape.choices and not shape.scalars:
        return "{" + ",".join(map(str, shape.choices)) + "}"
    if Path in shape.scalars:
        return "PATH"
    unit = unit_of(field).replace("µ", "u").upper()
    return unit if unit.isalpha() else "N" if shape.is_number else key.upper()


def _help(field: FieldInfo) -> str:
    default = default_of(field)
    shown = "" if default is None or default is False else show_value(default)
    return ((field.description or "") + (f" (default: {shown})" if shown else "")).replace("%", "%%")
