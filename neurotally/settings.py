"""The base of every settings class: flags, study-file keys, forms and the reference all come from it."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from neurotally.errors import InputError, suggest
from neurotally.fields import Shape, shape_of
from neurotally.naming import fold

DECIMAL_COMMA = re.compile(r"[-+]?(?![1-9]\d{0,2},\d{3}\b)\d+,\d+")  # but not 1,250, which may be thousands


class Settings(BaseModel):
    """Settings in physical units, each a ``Field`` whose ``description`` names its unit.

    A field ``pixel_size`` is the flag ``--pixel-size`` and the study-file key ``pixel_size``. Fields may
    be ``float``, ``int``, ``str``, ``bool``, ``Path``, a ``Literal``, a tuple or a list of those, or a
    union of those with ``None``. ``Field(json_schema_extra={"unit": "µm"})`` labels the flag and the form.

    A ``Path`` is relative to the study file, may hold ``{stem}`` (the input's name without its suffix),
    and counts by its content towards resuming.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        str_strip_whitespace=True,
        coerce_numbers_to_str=True,
        protected_namespaces=(),
    )

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, values: Any) -> Any:
        """Take keys and choices in any letter case, decimal commas, and one value where a list is due."""
        if not isinstance(values, Mapping):
            return values
        keys = {fold(key): key for key in cls.model_fields}
        tidied: dict[str, Any] = {}
        for given, value in values.items():
            key = keys.get(fold(given)) or str(given)
            if key in tidied:
                raise ValueError(f"'{key}' is given twice")
            if key in cls.model_fields:
                shape = shape_of(cls.model_fields[key].annotation)
                if (
                    shape.repeated
                    and isinstance(value, str | int | float | Path)
                    and value not in shape.choices
                ):
                    value = [value]
                value = _tidy(value, shape)
            tidied[key] = value
        return tidied


def _tidy(value: Any, shape: Shape) -> Any:
    if isinstance(value, list):
        return [_tidy(item, shape) for item in value]
    if not isinstance(value, str):
        return value
    for choice in shape.choices:
        if fold(str(choice)) == fold(value):
            return choice
    if shape.is_number and DECIMAL_COMMA.fullmatch(value.strip()):
        return value.replace(",", ".")
    return value.strip().replace("\\", "/") if shape.scalars == {Path} else value


S = TypeVar("S", bound=BaseModel)


def parse_settings(model: type[S], values: Mapping[str, Any]) -> S:
    """Validate ``values``, with every problem named in one plain error."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(" ".join(describe_problems(model, error))) from None


def describe_problems(
    model: type[BaseModel], error: ValidationError, *, flags: bool = False, also: Iterable[str] = ()
) -> list[str]:
    """One sentence for each setting at fault, called by its key or, with ``flags``, by its flag.

    ``also`` are further keys that a misspelt one may have been meant for.
    """
    problems: dict[str, str] = {}
    for problem in error.errors():
        key = str(problem["loc"][0]) if problem["loc"] else ""
        name = flag_name(key) if flags else f"'{key}'"
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            text = f"{name} is not a setting. {suggest(key, [*model.model_fields, *also])}"
        elif problem["type"] == "missing" and len(problem["loc"]) == 1:
            text = f"{name} is required."
        elif key:
            text = f"{name}: {cause[:1].lower()}{cause[1:]}; got {problem['input']!r}."
        else:
            text = f"{cause}."
        problems.setdefault(key or text, text)
    return list(problems.values())


def flag_name(key: str) -> str:
    """The command-line flag of a setting."""
    return "--" + key.rstrip("_").replace("_", "-")
