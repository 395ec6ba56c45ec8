"""Settings of ``neurotally evoked``."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from lfp.inputs import Names, TrialSettings, in_unit
from lfp.trials.settings import Span

_WINDOW = re.compile(r"\s*([^=]*[^=\s])\s*=\s*(-?\d*\.?\d+)\s*[-–:]\s*(-?\d*\.?\d+)\s*")


def parse_windows(entries: list[str]) -> dict[str, tuple[float, float]]:
    """``P3=0.3-0.5`` as ``{"P3": (0.3, 0.5)}``."""
    windows = {}
    for entry in entries:
        found = _WINDOW.fullmatch(entry)
        if not found or float(found[2]) >= float(found[3]) or found[1] in windows:
            raise ValueError("give each window its own name, start and end in s, as in P3=0.3-0.5")
        windows[found[1]] = (float(found[2]), float(found[3]))
    return windows


class EvokedSettings(TrialSettings):
    """With pulses, the defaults are those of Fehér et al. (2017)."""

    split_by: str | None = Field(
        None,
        description="The column of the trials table whose values are averaged apart. By default 'condition' if "
        "there is one, or else the event's label.",
    )
    phase_channel: str | None = Field(
        None,
        description="Split by the phase of tACS at each trial's event, as read from this channel's artifact.",
    )
    phase_bins: int | None = Field(
        None,
        ge=2,
        le=36,
        description="Sort phases into this many bins: 4 by default for phase_channel; for split_by, its column is "
        "then taken to be in degrees.",
    )
    baseline: Span | None = Field(
        None,
        description="The time whose mean is subtracted, in s. By default -0.2 to 0, or -0.07 to -0.01 with pulses; "
        "a file that is already an average is left as it is.",
        json_schema_extra=in_unit("s"),
    )
    subtract_baseline: bool = Field(True, description="Subtract the baseline's mean from each channel.")
    detrend: bool = Field(
        False, description="Subtract a straight line from everything after the event, against a slow decay."
    )
    response: Span | None = Field(
        None,
        description="The time in which peaks and bins lie, in s. By default from 0, or 0.02 with pulses, to the end.",
        json_schema_extra=in_unit("s"),
    )
    components: Names = Field(
        [], description="Further windows with their own means and peaks, as NAME=START-END in s: P3=0.3-0.5."
    )
    bin: float = Field(
        0.02,
        ge=0.0005,
        description="Width of the bins that are averaged and tested, in s.",
        json_schema_extra=in_unit("s"),
    )
    compare_by: str = Field(
        "condition",
        description="What is compared within subjects: condition, or a column of the files sheet.",
    )
    compare: Names = Field(
        [], description="The values of compare_by to test against each other. By default, all."
    )
    permutations: int = Field(2000, ge=100, description="Permutations that correct over channels and bins.")

    @field_validator("components")
    @classmethod
    def _well_formed(cls, entries: list[str]) -> list[str]:
        if "response" in parse_windows(entries):
            raise ValueError("the name 'response' is taken")
        return entries

    @model_validator(mode="after")
    def _one_split(self) -> Self:
        if self.phase_channel and not self.tacs:
            raise ValueError("phase_channel needs the frequency of stimulation: give tacs")
        if self.phase_channel and self.split_by:
            raise ValueError("give phase_channel or split_by, not both")
        if self.phase_bins and not (self.phase_channel or self.split_by):
            raise ValueError("phase_bins needs phase_channel, or split_by with a column of degrees")
        if len(self.compare) == 1:
            raise ValueError("compare needs at least two values")
        return self
