"""Filters on rows, written as ``region=BLA``, ``sex!=m`` or ``t_start_s<300``."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from neurotally.errors import InputError

Where = Mapping[str, Any] | Sequence[str] | str | None

_CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", re.DOTALL)


def as_conditions(where: Where) -> list[str]:
    """Conditions from one, several, or a mapping from each column to the value or values that are kept."""
    if isinstance(where, Mapping):
        where = [f"{column}={value}" for column, values in where.items() for value in as_list(values)]
    conditions = [str(condition) for condition in as_list(where)]
    for condition in conditions:
        split_condition(condition)
    return conditions


def split_condition(condition: str) -> tuple[str, str, str]:
    """The column, the operator and the value."""
    match = _CONDITION.fullmatch(condition)
    if match is None:
        raise InputError(
            f"'{condition}' is not a condition. Write it like region=BLA, sex!=m or t_start_s<300."
        )
    return match[1].strip(), match[2].replace("==", "="), match[3].strip()


def as_list(value: Any) -> list:
    """A list from nothing, one item or several."""
    if value is None:
        return []
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, str) else [value]
