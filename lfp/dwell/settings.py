"""The settings of the ``dwell`` analysis."""

from typing import Literal

from pydantic import Field

from lfp.inputs import Names, in_unit
from lfp.rhythms.filtering import Band
from lfp.rhythms.settings import RhythmSettings


class DwellSettings(RhythmSettings):
    """The defaults are those of Ermolova et al. (2021), for the mu rhythm of the two motor cortices."""

    channel: Names = Field(
        [],
        description="The two channels, by name or by number from 1. By default C3 and C4, or the only two.",
    )
    montage: Literal["none", "hjorth"] | None = Field(
        None,
        description="hjorth subtracts from each channel the mean of the electrodes around it. By default "
        "hjorth for 10-10 electrodes, and none for other channels.",
    )
    peak_band: Band = Field(
        (8.0, 13.0),
        description="Where each signal's spectral peak is looked for, in Hz. The band is centred on their mean.",
        json_schema_extra=in_unit("Hz"),
    )
    frequency: float | None = Field(
        None,
        gt=0,
        description="Centre of the band in Hz, instead of the peaks'.",
        json_schema_extra=in_unit("Hz"),
    )
    bandwidth: float = Field(
        6.0,
        ge=0.5,
        description="Width of the band in Hz. A narrower band gives longer dwell times, in noise too.",
        json_schema_extra=in_unit("Hz"),
    )
    tolerance: float = Field(
        45.0,
        ge=5,
        lt=90,
        description="How far the phase difference may stray either way, in degrees.",
        json_schema_extra=in_unit("deg"),
    )
    min_snr: float = Field(
        12.0,
        description="Results are flagged if a peak stands less than this above the aperiodic part, in dB.",
        json_schema_extra=in_unit("dB"),
    )
    surrogates: int = Field(200, ge=20, le=100_000, description="Number of time-shifted surrogates.")
