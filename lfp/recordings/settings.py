"""The settings that every analysis of a recording inherits."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from lfp.recordings.model import Layout
from neurotally.settings import Settings


def _as_names(value: Any) -> Any:
    """One name or number stands for a list of one, as in ``channel = 3``."""
    values = [value] if isinstance(value, str | int) else value
    return [str(item) for item in values] if isinstance(values, list | tuple) else values


Names = Annotated[list[str], BeforeValidator(_as_names)]


def in_unit(unit: str) -> dict[str, Any]:
    """The ``json_schema_extra`` that labels a setting with its unit."""
    return {"unit": unit}


class RecordingSettings(Settings):
    """How a recording is read and cleaned."""

    rate: float | None = Field(
        None,
        gt=0,
        description="Sampling rate in Hz, for files that state none.",
        json_schema_extra=in_unit("Hz"),
    )
    unit: Literal["V", "mV", "uV", "nV"] | None = Field(
        None, description="Unit of the samples, for files that state none; without it, results are in a.u."
    )
    channel: Names = Field(
        [],
        description="Channels by name or by number from 1; A-B is their difference. By default, all but "
        "EOG, ECG, auxiliary and bad channels.",
    )
    variable: str | None = Field(
        None, description="The MATLAB variable or NWB series that holds the signal, if there are several."
    )
    layout: Layout | None = Field(
        None, description="The axes of a bare array, if the usual reading is wrong."
    )
    reference: Names = Field(
        [],
        description="New reference: average, median, bipolar (neighbouring contacts), or channels whose mean "
        "is subtracted. By default, as recorded.",
    )
    notch: float | None = Field(
        None,
        gt=0,
        description="Mains frequency in Hz, removed with its harmonics.",
        json_schema_extra=in_unit("Hz"),
    )

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        spellings = {"v": "V", "mv": "mV", "uv": "uV", "μv": "uV", "nv": "nV"}
        return spellings.get(value.strip().casefold(), value) if isinstance(value, str) else value
