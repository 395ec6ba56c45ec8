"""The settings of ``cfos``, and those that ``train cfos`` shares with it."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from histo.cfos.detection import MIN_CONFIDENCE
from histo.images.choices import ImageSettings


class DetectionSettings(ImageSettings):
    """How an image is searched for nuclei. A change to any of these needs a new search."""

    channel: str | None = Field(
        None,
        description="The c-Fos channel, by name or by number from 1. Not needed for one channel or for DAB.",
        coerce_numbers_to_str=True,
    )
    diameter: float | None = Field(
        None,
        gt=0,
        description="Diameter of a typical nucleus in µm. By default the model's, or 11, which suits 8 to 16.",
        json_schema_extra={"unit": "µm"},
    )
    staining: Literal["auto", "fluorescent", "brightfield", "dab"] = Field(
        "auto",
        description="Bright nuclei (fluorescent), dark nuclei in a grey image (brightfield), or DAB in colour "
        "with any counterstain. By default it is recognised from the image.",
    )
    counterstain: Literal["auto", "methyl green", "haematoxylin", "none"] = Field(
        "auto", description="The counterstain of DAB pictures. By default it is recognised from each image."
    )
    z_step: float | None = Field(
        None,
        gt=0,
        description="Distance between the planes of a stack in µm. By default it is read from the file.",
        json_schema_extra={"unit": "µm"},
    )


class CfosSettings(DetectionSettings):
    """Settings of the ``cfos`` analysis."""

    model: Path | None = Field(
        None, description="Your lab's criterion, made by 'neurotally train cfos'. By default the shipped one."
    )
    min_confidence: float = Field(
        MIN_CONFIDENCE,
        ge=0.05,
        lt=1,
        description="Confidence from which a nucleus counts; lower finds fainter ones. Use one value per study.",
    )
    area: Literal["tissue", "outline"] = Field(
        "tissue",
        description="Whether a region's area leaves out bare glass and wide holes, or is its whole outline.",
    )
    markers: list[str] = Field(
        [],
        description="Other channels, such as PV or a tag, in which each c-Fos cell is called positive or not.",
    )
    marker_ratio: float = Field(
        2.0, gt=1, description="How many times brighter than its surroundings a marker-positive cell is."
    )
    nuclei: str | None = Field(
        None,
        description="A channel that shows all nuclei, such as DAPI. With it, chance overlap with a marker comes "
        "from the share of nuclei that are positive; without it, from the share of the tissue.",
        coerce_numbers_to_str=True,
    )
