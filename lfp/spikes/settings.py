"""The settings of the ``spikes`` analysis."""

from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat

from lfp.inputs import Names, in_unit
from lfp.rhythms.settings import RhythmSettings


class SpikeSettings(RhythmSettings):
    """The defaults are those of Sultana et al. (2021), who marked their transients by eye."""

    marks: Path | None = Field(
        None,
        description="A table of marked transients: 'time' in s, and optionally 'channel'. Without marks or "
        "marked events, transients are detected.",
    )
    event: Names = Field([], description="Labels of the recording's events that mark transients.")
    polarity: Literal["either", "negative", "positive"] = Field(
        "either", description="The direction of a transient's sharp peak."
    )
    threshold: float = Field(
        8.0,
        gt=1,
        description="A detected peak must stand this many SDs of the 5 to 70 Hz background above both its sides.",
    )
    high_cut: float = Field(
        120.0,
        ge=30,
        description="Cut-off in Hz of the low-pass filter under which waves are measured. It is not applied if "
        "it is above 0.4 of the sampling rate.",
        json_schema_extra=in_unit("Hz"),
    )
    time_constants: list[PositiveFloat] = Field(
        [0.1, 0.3, 2.0],
        min_length=1,
        description="Time constants in s under which the after-slow wave is measured.",
        json_schema_extra=in_unit("s"),
    )
    recorded_time_constant: float | None = Field(
        None,
        gt=0,
        description="The amplifier's own time constant in s, which is then undone first. By default the "
        "recording is taken as unfiltered.",
        json_schema_extra=in_unit("s"),
    )
