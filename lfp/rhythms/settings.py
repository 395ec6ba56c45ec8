"""The settings that the analyses of continuous rhythms inherit."""

from typing import Literal

from pydantic import Field

from lfp.inputs import Names, in_unit
from lfp.rhythms.filtering import Band
from lfp.rhythms.periods import SplitSettings


class MontageSettings(SplitSettings):
    """How signals are derived from the channels."""

    montage: Literal["none", "hjorth"] | None = Field(
        None,
        description="hjorth subtracts from each channel the mean of the electrodes around it. By default "
        "none, unless a surround is given.",
    )
    surround: Names = Field(
        [],
        description="For the Hjorth montage, the electrodes around a centre, as C3=FC1+FC5+CP1+CP5. By "
        "default the four diagonal neighbours in the 10-10 system.",
    )

    @property
    def hjorth(self) -> bool:
        """Whether the montage is Hjorth's."""
        return self.montage == "hjorth" or (self.montage is None and bool(self.surround))


class RhythmSettings(MontageSettings):
    """How signals are derived and screened."""

    reject: float | None = Field(
        None,
        gt=0,
        description="Leave out half-seconds whose peak-to-peak amplitude exceeds this, in µV.",
        json_schema_extra=in_unit("µV"),
    )

    @property
    def passband(self) -> Band:
        """The frequencies that the high-pass and low-pass filters change by under 0.5 dB."""
        return 1.45 * (self.highpass or 0.0), (self.lowpass or float("inf")) / 1.45

    def filter_flag(self, *bands: Band) -> str:
        """A flag for results from a band that reaches past the cut-off of those filters."""
        low, high = self.highpass or 0.0, self.lowpass or float("inf")
        beyond = any(band[0] < low or band[1] > high for band in bands)
        return "band reaches past the high-pass or low-pass filter" if beyond else ""
