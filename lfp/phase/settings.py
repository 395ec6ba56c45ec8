"""The settings of the ``phase`` analysis."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from lfp.inputs import Names, RecordingSettings, in_unit
from lfp.rhythms.filtering import Band
from lfp.rhythms.settings import MontageSettings

# The settings of reading that never mix a later sample into an earlier one.
_CAUSAL = {"rate", "unit", "channel", "variable", "layout", "reference", "bad_channels", "seed"}


class PhaseSettings(MontageSettings):
    """The defaults are those of Gordon et al. (2021), for prefrontal theta."""

    band: Band = Field((5.0, 8.0), description="The rhythm's band in Hz.", json_schema_extra=in_unit("Hz"))
    target: float = Field(
        180.0,
        ge=-360,
        le=360,
        description="The phase to trigger on, in degrees: 0 is a peak and 180 a trough.",
        json_schema_extra=in_unit("deg"),
    )
    weights: Path | None = Field(
        None, description="A spatial filter, as a table with the columns channel and weight."
    )
    forward: Path | None = Field(
        None, description="An MNE forward model (NAME-fwd.fif), for an LCMV beamformer as the spatial filter."
    )
    source_position: tuple[float, float, float] = Field(
        (-4.0, 52.0, 36.0),
        description="The beamformer's source, in mm in the MRI's coordinates. The default is the left "
        "dorsomedial prefrontal cortex of fsaverage.",
        json_schema_extra=in_unit("mm"),
    )
    source_radius: float = Field(
        5.0, ge=0, description="Radius of that source, in mm.", json_schema_extra=in_unit("mm")
    )
    calibration: float = Field(
        60.0,
        gt=0,
        description="The seconds at the start that give the beamformer's covariance, and are not replayed.",
        json_schema_extra=in_unit("s"),
    )
    calibration_file: Path | None = Field(
        None, description="An earlier resting recording that gives the covariance instead."
    )
    gates: list[Literal["amplitude", "stability", "artifact", "none"]] = Field(
        ["amplitude", "stability", "artifact"], description="The gates that must be open for a trigger."
    )
    min_amplitude: float | None = Field(
        None,
        ge=0,
        description="Least amplitude of the rhythm, in µV. By default the median of the past minute.",
        json_schema_extra=in_unit("µV"),
    )
    max_instability: float | None = Field(
        None,
        gt=0,
        description="Largest mean squared change of frequency between 16 ms steps, in Hz². By default the "
        "median of the past minute.",
        json_schema_extra=in_unit("Hz²"),
    )
    max_range: float | None = Field(
        None,
        gt=0,
        description="Largest peak-to-peak amplitude in 100 ms on any channel of the filter, in µV. By default "
        "five times the median of the past minute.",
        json_schema_extra=in_unit("µV"),
    )
    blink_pairs: Names = Field(
        [],
        description="Pairs of channels around the eyes, as EOG1:Fp1, for the blink gate; off without them.",
    )
    max_blink: float = Field(
        250.0,
        gt=0,
        description="Largest sum of those pairs' ranges in 50 ms, in µV; above it, triggers stop for 0.7 s.",
        json_schema_extra=in_unit("µV"),
    )
    refractory: float = Field(
        1.0, ge=0.05, description="Least time between triggers, in s.", json_schema_extra=in_unit("s")
    )

    @model_validator(mode="after")
    def _possible_in_real_time(self) -> Self:
        for name, field in RecordingSettings.model_fields.items():
            if name not in _CAUSAL and getattr(self, name) != field.default:
                raise ValueError(
                    f"'{name}' draws on later samples, which a causal replay may not. Leave it out"
                )
        if sum([self.hjorth, self.weights is not None, self.forward is not None]) > 1:
            raise ValueError("Choose one spatial filter: the Hjorth montage, weights or a forward model")
        if self.channel and (self.weights or self.forward):
            raise ValueError("Weights and forward models name their own channels. Leave 'channel' out")
        return self
