"""The settings of the soma analysis, and those that the puncta analysis shares with it."""

from pathlib import Path

from pydantic import Field

from histo.images.choices import ImageSettings
from histo.soma.grid import DIAMETER

MIN_CONFIDENCE = 0.4  # below one half, since misses outnumber false somata there
MICRONS = {"unit": "µm"}


class StackSettings(ImageSettings):
    """How a stack is read and its somata are found."""

    signal: str | int | None = Field(
        None,
        description="The channel to measure, by name or number. By default the only one, or the one named GAD65.",
    )
    marker: str | int | None = Field(
        None, description="The subtype marker's channel, such as PV, in which somata are found."
    )
    nuclei: str | int | None = Field(
        None,
        description="The nuclear stain's channel. By default the one named DAPI or Hoechst; 'none' uses none.",
    )
    subtype: str | None = Field(None, description="The cells' subtype. By default the marker channel's name.")
    z_step: float | None = Field(
        None,
        gt=0,
        description="Distance between planes in µm. By default it is read from the file.",
        json_schema_extra={**MICRONS},
    )
    labels: Path | None = Field(
        None,
        description="A label image from Cellpose, StarDist or napari to use as the somata: a file, a folder of "
        "files named after the images, or a name with {stem}.",
    )
    diameter: float = Field(
        DIAMETER,
        ge=3,
        le=100,
        description="A typical soma's diameter in µm. Cells from half to twice as wide are found.",
        json_schema_extra={**MICRONS},
    )
    min_confidence: float = Field(
        MIN_CONFIDENCE,
        gt=0,
        lt=1,
        description="How probable it must be, from 0 to 1, that a body is a soma. Lower it to find fainter cells.",
    )
    bouton_size: float = Field(
        2.0,
        gt=0,
        le=10,
        description="Boutons are narrower than this, in µm, and span no more than this in depth.",
        json_schema_extra={**MICRONS},
    )


class SomaSettings(StackSettings):
    """The settings of ``neurotally soma``."""

    square_size: float = Field(
        1.5,
        gt=0,
        le=10,
        description="Side of the four squares in µm. They shrink where the clean cytoplasm is too narrow.",
        json_schema_extra={**MICRONS},
    )
    depth_correction: bool = Field(
        False,
        description="Scale intensities to the stack's brighter face, by the loss measured in the tissue.",
    )
    seed: int = Field(0, ge=0, description="Seeds the placing of the squares.")
