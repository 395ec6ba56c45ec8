"""The settings of the ``ripples`` analysis."""

from pydantic import Field, field_validator

from lfp.inputs import in_unit
from lfp.rhythms.filtering import Band
from lfp.rhythms.settings import RhythmSettings


class RippleSettings(RhythmSettings):
    """The band and the four cycles are those of Kobayashi et al. (2021), who judged the rest by eye."""

    band: Band = Field((80.0, 250.0), description="The ripple band in Hz.", json_schema_extra=in_unit("Hz"))
    threshold: float = Field(
        4.0, gt=1, description="An event's envelope must reach this many times the band's background RMS."
    )
    cycles: int = Field(4, ge=3, le=50, description="The fewest cycles of an event.")
    min_clarity: float = Field(
        2.2,
        gt=0,
        description="An event is genuine if its weakest swings in the second derivative average this many SDs of "
        "the derivative's background.",
    )

    @field_validator("band")
    @classmethod
    def _ordered(cls, band: Band) -> Band:
        if not 0 < band[0] < band[1]:
            raise ValueError("needs a lower edge above 0, then a higher one")
        return band
