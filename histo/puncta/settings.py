"""The settings of the puncta analysis."""

from pydantic import Field

from histo.soma.settings import MICRONS, StackSettings


class PunctaSettings(StackSettings):
    """The settings of ``neurotally puncta``."""

    channel: str | int | None = Field(
        None,
        description="The puncta's channel, by name or number. By default the only one, or the one named VGAT.",
    )
    signal: str | int | None = Field(
        None,
        description="The channel to measure within the puncta. By default the one named GAD65, or else their own.",
    )
    marker: str | int | None = Field(
        None, description="The channel in which somata are found, to count the puncta on each."
    )
    min_height: float | None = Field(
        None,
        gt=0,
        description="How far a punctum must rise above its surround, in grey levels. By default it is set for each "
        "image from its noise and its puncta.",
    )
    distance: float = Field(
        1.0,
        gt=0,
        le=10,
        description="A punctum within this distance of a soma's surface, in µm, is perisomatic.",
        json_schema_extra={**MICRONS},
    )
