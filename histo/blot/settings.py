"""Settings of the immunoblot analysis."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from neurotally.naming import fold
from neurotally.settings import Settings

SKIP = "skip"
Polarity = Literal["auto", "dark", "light"]


class BlotSettings(Settings):
    """Which lanes, bands and controls a blot has. Sizes come from the bands themselves."""

    lanes: Path | None = Field(
        None,
        description="Sheet with lane (from 1 at the left), subject and optionally group: a file, or a name with "
        "{stem}. By default NAME_lanes.csv or NAME.csv (or .xlsx) beside the image.",
    )
    bands: list[str] = Field(
        [],
        description="A name for each row of bands, from the top; 'skip' leaves a row out. By default they are "
        "called row 1, row 2 and so on.",
    )
    loading_control: str | None = Field(
        None,
        description="The row that is the loading control, by name or by number from the top. With a loading "
        "channel or image: its name, or its number if there are several rows there.",
    )
    loading_channel: str | None = Field(
        None, description="The channel that shows the loading control, by name or by number from 1."
    )
    loading_image: Path | None = Field(
        None, description="A second image that shows the loading control, such as {stem}_actin.tif."
    )
    control_group: list[str] = Field(
        [],
        description="The group whose mean on each blot becomes 1: a value of the column group, or conditions "
        "on other columns, such as genotype=WT shock=no.",
    )
    channel: str | None = Field(None, description="The channel of the bands, by name or by number from 1.")
    polarity: Polarity = Field(
        "auto", description="Whether the bands are dark or light. By default it is found from each image."
    )
    regions: Path | None = Field(
        None,
        description="A box on every band, or one outline around all lanes, from ImageJ, QuPath or napari: a "
        "file, a folder, or a name with {stem}. By default they are looked for beside the image.",
    )

    @property
    def loading_apart(self) -> bool:
        """Whether the loading control is in another channel or image."""
        return bool(self.loading_channel or self.loading_image)

    @property
    def loading_regions(self) -> Path | None:
        """The folder with the loading image's boxes. A single file of boxes belongs to the first image."""
        return self.regions if self.regions and self.regions.is_dir() else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [fold(name) for name in self.bands if fold(name) != SKIP]
        if self.bands and not names:
            raise ValueError("'bands' skips every row. Name at least one")
        if not all(names) or len(set(names)) < len(names):
            raise ValueError("each of 'bands' needs a name of its own")
        if self.loading_apart and fold(self.loading_control or "") in names:
            raise ValueError("the loading control is in another channel or image, so leave it out of 'bands'")
        if self.control_group and not (self.loading_control or self.loading_apart):
            raise ValueError(
                "a control group needs a loading control. Give --loading-control, --loading-channel or "
                "--loading-image"
            )
        return self
