"""What a settings field holds, for the flags, forms and reference pages that are made from it."""

import types
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo


@dataclass(frozen=True)
class Shape:
    """A field's type, flattened.

    Attributes
    ----------
    scalars
        The types of its single values; ``Literal`` adds none.
    choices
        The values of its ``Literal`` parts.
    length
        The length of a fixed tuple, or 0.
    repeated
        Whether it is a list (of such tuples, if ``length`` is set).
    """

    scalars: frozenset[type] = frozenset()
    choices: tuple[Any, ...] = ()
    length: int = 0
    repeated: bool = False

    @property
    def is_number(self) -> bool:
        """Whether its values are numbers, or else named choices."""
        return bool(self.scalars) and self.scalars <= {int, float}


def shape_of(annotation: Any) -> Shape:
    """Flatten a type annotation."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return shape_of(arguments[0])
    if origin is Literal:
        return Shape(choices=arguments)
    if origin not in (Union, types.UnionType, tuple, list):
        return Shape() if annotation in (type(None), Ellipsis) else Shape(frozenset({annotation}))
    parts = [shape_of(argument) for argument in arguments]
    fixed = origin is tuple and Ellipsis not in arguments
    return Shape(
        scalars=frozenset().union(*(part.scalars for part in parts)),
        choices=tuple(choice for part in parts for choice in part.choices),
        length=len(arguments) if fixed else max(part.length for part in parts),
        repeated=(origin in (tuple, list) and not fixed) or any(part.repeated for part in parts),
    )


def unit_of(field: FieldInfo) -> str:
    """The unit that a field declares, or ""."""
    extra = field.json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""


def default_of(field: FieldInfo) -> Any:
    """A field's default, or ``None`` if it has none."""
    return None if field.is_required() else field.get_default(call_default_factory=True, validated_data={})


def show_value(value: Any) -> str:
    """A value as it is typed after a flag."""
    if isinstance(value, list | tuple):
        return " ".join(map(show_value, value))
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:g}"
    return value.as_posix() if isinstance(value, Path) else str(value)
