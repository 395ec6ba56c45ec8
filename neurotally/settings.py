"""The base of every settings class: flags, study-file keys, forms and the reference all come from it."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from neurotally.errors import InputError, suggest


class Settings(BaseModel):
    """Settings in physical units, each a ``Field`` whose ``description`` names its unit.

    A field ``pixel_size`` is the flag ``--pixel-size`` and the study-file key ``pixel_size``. Fields may
    be ``float``, ``int``, ``str``, ``bool``, ``Path``, a ``Literal``, a tuple or a list of those, or a
    union of those with ``None``. ``Field(json_schema_extra={"unit": "µm"})`` labels the flag and the form.

    A ``Path`` is relative to the study file, may hold ``{stem}`` (the input's name without its suffix),
    and counts by its content towards resuming.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, protected_namespaces=()
    )


S = TypeVar("S", bound=BaseModel)


def parse_settings(model: type[S], values: Mapping[str, Any]) -> S:
    """Validate ``values``, with every problem named in one plain error."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(" ".join(describe_problems(model, error))) from None


def describe_problems(model: type[BaseModel], error: ValidationError, *, flags: bool = False) -> list[str]:
    """One sentence for each setting at fault, called by its key or, with ``flags``, by its flag."""
    problems: dict[str, str] = {}
    for problem in error.errors():
        key = str(problem["loc"][0]) if problem["loc"] else ""
        name = flag_name(key) if flags else f"'{key}'"
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            text = f"{name} is not a setting. {suggest(key, model.model_fields)}"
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
    return "--" + key.replace("_", "-")
