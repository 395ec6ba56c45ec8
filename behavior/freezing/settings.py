"""The settings of the freezing analysis."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from neurotally.settings import Settings

_SECONDS: Any = {"unit": "s"}
_Share = Annotated[float, Field(ge=0, le=1)]


class MotionSettings(Settings):
    """How recordings are read, and where their animals are."""

    chambers: str | None = Field(
        None,
        pattern=r"^[1-9]\d?(\s*[xX×]\s*[1-9]\d?)?$",
        description="Equal chambers in one picture: their number, or ROWSxCOLUMNS such as 2x2. They are "
        "numbered in reading order.",
    )
    chamber_subjects: list[str] = Field(
        [], description="The subject in each chamber, in order; - marks a chamber that is not in use."
    )
    layout: Path | None = Field(
        None,
        description="A table of boxes, with the columns kind (chamber, mask or cue), name, subject, x, y, width "
        "and height, in pixels or as fractions of the picture.",
    )
    rate: float | None = Field(
        None,
        gt=0,
        le=2000,
        description="Frames per second, for tracks, or to overrule a video's timestamps.",
        json_schema_extra={"unit": "Hz"},
    )
    timestamps: Path | None = Field(
        None,
        description="A file with each frame's time. NAME_timestamps.csv beside a video is found by itself.",
    )
    parts: Literal["named", "numbered", "none"] = Field(
        "named",
        description="Which files are joined as one recording: those named NAME_part1, NAME_part2 (named); also "
        "NAME_001, NAME_002 (numbered); or none.",
    )

    @field_validator("chambers", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value


class FreezingSettings(MotionSettings):
    """How freezing is scored and reported."""

    start: float = Field(
        0.0,
        description="Seconds from the first frame to the start of the session.",
        json_schema_extra=_SECONDS,
    )
    duration: float | None = Field(
        None,
        gt=0,
        description="The session's length in seconds (default: to the end of the video).",
        json_schema_extra=_SECONDS,
    )
    protocol: Literal["context", "cued"] | Path | None = Field(
        None,
        description="A table of epochs (epoch, start, end; in seconds from the session's start), or the preset "
        "context (5 min) or cued (2 min of baseline, then 2 min of tone).",
    )
    bin: float = Field(
        30.0, ge=1, description="The length of a time bin in seconds.", json_schema_extra=_SECONDS
    )
    min_bout: float | None = Field(
        None,
        ge=0,
        description="The shortest stillness that is freezing, in seconds (default: 1, or the calibration's).",
        json_schema_extra=_SECONDS,
    )
    bridge: float | None = Field(
        None,
        ge=0,
        description="A movement of up to this many seconds does not end a bout (default: 0, or the calibration's).",
        json_schema_extra=_SECONDS,
    )
    threshold: float | None = Field(
        None, gt=0, description="The motion index below which an animal is still (default: automatic)."
    )
    calibration: Path | None = Field(
        None, description="A criterion saved by 'neurotally calibrate freezing'."
    )
    cue_light: tuple[_Share, _Share, _Share, _Share] | None = Field(
        None,
        description="A light whose first onset times the session: x, y, width and height as fractions of the "
        "picture, from its top left.",
    )
    cue_time: float = Field(
        0.0,
        ge=0,
        description="Seconds into the session at which the cue light first comes on.",
        json_schema_extra=_SECONDS,
    )
    eztrack: (
        tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(gt=0)], Annotated[int, Field(ge=1)]]
        | None
    ) = Field(
        None,
        description="Use ezTrack's rule instead, with its motion cutoff (grey levels), freezing threshold "
        "(pixels) and minimum duration (frames), such as 10 200 15.",
    )
    overlay: bool = Field(False, description="Also write a copy of each video with the score drawn on it.")

    @model_validator(mode="after")
    def _one_criterion(self) -> Self:
        own = (self.threshold, self.min_bout, self.bridge, self.calibration, self.cue_light)
        if self.eztrack and any(value is not None for value in own):
            raise ValueError(
                "eztrack cannot be combined with threshold, min_bout, bridge, calibration or cue_light"
            )
        if self.cue_light and self.start:
            raise ValueError("give either start or cue_light, with cue_time if the light is not at the start")
        return self
