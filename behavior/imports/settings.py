"""The settings of importing other programs' scores."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from neurotally.settings import Settings


class ImportSettings(Settings):
    """What ezTrack's output does not say. A VideoFreeze report needs none of it."""

    rate: float | None = Field(
        None, gt=0, description="Frames per second of ezTrack's video.", json_schema_extra={"unit": "Hz"}
    )
    start: float = Field(
        0.0,
        ge=0,
        description="Seconds from ezTrack's first frame to the start of the session.",
        json_schema_extra={"unit": "s"},
    )
    protocol: Literal["context", "cued"] | Path | None = Field(
        None, description="A table of epochs or a preset, as for freezing; for ezTrack's output by frame."
    )
    bin: float = Field(
        30.0, ge=1, description="The length of a time bin in seconds.", json_schema_extra={"unit": "s"}
    )
