"""The settings that every analysis of a recording inherits."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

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

    preferred_kind: ClassVar[str | None] = None  # an analysis of EMG takes those channels by default, if any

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
    bad_channels: Names = Field(
        [], description="Channels left out of the default choice and of the reference."
    )
    reference: Names = Field(
        [],
        description="New reference: average, median, bipolar (neighbouring contacts), csd (current source "
        "density), or channels whose mean is subtracted. By default, as recorded.",
    )
    notch: float | None = Field(
        None,
        ge=5,
        description="Mains frequency in Hz, removed with its harmonics.",
        json_schema_extra=in_unit("Hz"),
    )
    highpass: float | None = Field(
        None,
        gt=0,
        description="Cut-off of a zero-phase high-pass filter, in Hz.",
        json_schema_extra=in_unit("Hz"),
    )
    lowpass: float | None = Field(
        None,
        gt=0,
        description="Cut-off of a zero-phase low-pass filter, in Hz.",
        json_schema_extra=in_unit("Hz"),
    )
    pulses: Names = Field(
        [],
        description="Stimulation pulses to interpolate over: labels of the recording's events, or 'trials' for "
        "a pulse at each trial's event.",
    )
    pulse_table: Path | None = Field(
        None, description="A table of further pulses, with a column 'time' in s."
    )
    pulse_offsets: list[float] = Field(
        [0.0],
        min_length=1,
        description="For trains: the time of each pulse after its event, in s.",
        json_schema_extra=in_unit("s"),
    )
    pulse_window: tuple[float, float] = Field(
        (-0.007, 0.010),
        description="The stretch around each pulse that is replaced by a straight line, in s.",
        json_schema_extra=in_unit("s"),
    )
    remove_decay: bool = Field(False, description="Remove the decay that follows the pulses, by ICA.")
    tacs: float | None = Field(
        None,
        gt=0,
        description="Frequency of alternating-current stimulation whose artifact is removed, in Hz.",
        json_schema_extra=in_unit("Hz"),
    )
    tacs_cycles: int = Field(16, ge=4, description="Cycles in the moving template of the tACS artifact.")
    tacs_skip: float = Field(
        0.5,
        ge=0,
        description="Time after each pulse that is kept out of the tACS template, in s.",
        json_schema_extra=in_unit("s"),
    )
    seed: int = Field(0, ge=0, description="Seed of everything random, such as ICA and permutations.")

    @model_validator(mode="after")
    def _consistent_cleaning(self) -> Self:
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError("highpass must be below lowpass")
        if self.pulse_window[0] >= self.pulse_window[1]:
            raise ValueError("pulse_window must start before it ends")
        if self.remove_decay and not (self.pulses or self.pulse_table):
            raise ValueError("remove_decay needs the pulses: give pulses or pulse_table")
        return self

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        spellings = {"v": "V", "mv": "mV", "uv": "uV", "μv": "uV", "nv": "nV"}
        return spellings.get(value.strip().casefold(), value) if isinstance(value, str) else value
