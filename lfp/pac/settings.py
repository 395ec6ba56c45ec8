"""The settings of the ``pac`` analysis."""

from pydantic import Field

from lfp.inputs import in_unit
from lfp.rhythms.filtering import Band
from lfp.rhythms.settings import RhythmSettings


class PacSettings(RhythmSettings):
    """The bands are the theta and gamma of Nakatani et al., for human EEG."""

    phase_band: Band = Field(
        (5.0, 7.0),
        description="The slow band that gives the phase, in Hz; 6 10 suits rodent theta.",
        json_schema_extra=in_unit("Hz"),
    )
    amplitude_band: Band = Field(
        (30.0, 45.0),
        description="The fast band that gives the amplitude, in Hz: at least twice as wide as the phase "
        "band's upper edge.",
        json_schema_extra=in_unit("Hz"),
    )
    phase_channel: str | None = Field(
        None, description="Take the phase from this channel, for coupling between sites."
    )
    window: float | None = Field(
        None,
        gt=0,
        description="Also give the median z over windows of this length in s, which can be compared between "
        "periods of unequal length. Nakatani et al. used 9.",
        json_schema_extra=in_unit("s"),
    )
    comodulogram: bool = Field(True, description="Also scan a grid of phase and amplitude bands.")
    phase_range: Band = Field(
        (4.0, 13.0),
        description="First and last centre of the comodulogram's phase bands, in Hz, 1 Hz apart.",
        json_schema_extra=in_unit("Hz"),
    )
    amplitude_range: Band = Field(
        (40.0, 200.0),
        description="First and last centre of the comodulogram's amplitude bands, in Hz, 10 Hz apart. Those "
        "that the sampling rate cannot hold are left out.",
        json_schema_extra=in_unit("Hz"),
    )
    surrogates: int = Field(200, ge=20, le=100_000, description="Number of time-shifted surrogates.")
