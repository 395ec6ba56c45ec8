"""Simulated sections with known nuclei: fluorescent, greyscale brightfield, and DAB with a counterstain."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
import shapely.geometry
import tifffile
from scipy import ndimage

from histo.cfos import phantom
from histo.cfos.stains import Counterstain, Kind

_DAB = np.array([0.36, 0.58, 0.73], np.float32)
_COUNTERSTAINS = {"methyl green": (0.92, 0.28, 0.27), "haematoxylin": (0.70, 0.64, 0.30), "none": (0, 0, 0)}
_LAMP = np.array([243, 240, 232], np.float32)


@dataclass(frozen=True)
class Section:
    """An 8-bit image (YX, or YXS for DAB), the x and y of its positive nuclei in pixels, and its tissue."""

    image: np.ndarray
    points: np.ndarray
    tissue: np.ndarray


def simulate_section(
    shape: tuple[int, int] = (512, 512),
    *,
    cells: int | np.ndarray = 100,
    staining: Kind = "fluorescent",
    counterstain: Counterstain = "methyl green",
    pixel_size: float = 1.0,
    diameter: float = 11.0,
    touching: float = 0.2,
    artefacts: bool = False,
    noise: float = 1.0,
    seed: int = 0,
) -> Section:
    """Simulate a section whose positive nuclei are known.

    Parameters
    ----------
    cells
        How many positive nuclei, or their x and y in pixels.
    pixel_size, diameter
        In µm.
    touching
        The share of nuclei that abut another.
    artefacts
        Add a tissue edge with a stained rim, debris, fibres and strongly uneven light.
    noise
        The camera's noise, as a multiple of what is usual.
    """
    rng = np.random.default_rng(seed)
    across = diameter / pixel_size
    given = isinstance(cells, np.ndarray)
    centres = (
        cells[:, ::-1]
        if isinstance(cells, np.ndarray)
        else phantom.scatter(shape, cells, 1.05 * across, rng, touching=touching)
    )
    tissue, clutter = np.ones(shape, np.float32), np.zeros(shape, np.float32)
    if artefacts:
        depth = phantom.depth_in_tissue(shape, across, rng)
        tissue = np.clip(4 * depth + 0.5, 0, 1)
        centres = centres if given else centres[depth[*np.rint(centres).astype(int).T] > 2]
        room = shape[0] * shape[1] / across**2
        clutter = 1.5 * phantom.specks(shape, int(room / 30), across, rng)
        clutter += tissue * (0.3 * phantom.fibres(shape, 4, across, rng) + 0.3 * np.exp(-((2 * depth) ** 2)))
    sizes = across * rng.uniform(0.85, 1.15, len(centres))
    stain = phantom.nuclei(shape, centres, sizes, rng.uniform(0.4, 1.3, len(centres)), rng, hollow=0.3)
    stain = stain * np.exp(0.1 * phantom.texture(shape, across / 10, rng)) + clutter
    neuropil = tissue * (
        1 + 0.05 * phantom.texture(shape, across / 5, rng) + 0.06 * phantom.texture(shape, 3 * across, rng)
    )
    light = 1 - (0.35 if artefacts else 0.05) * np.linspace(-0.4, 1, shape[1], dtype=np.float32) ** 2
    if staining == "fluorescent":
        image = phantom.blur((2 + 25 * neuropil + 110 * stain) * light, across / 14)
        image += noise * 0.6 * np.sqrt(image) * rng.standard_normal(shape, dtype=np.float32)
    else:
        density = (0.16 * neuropil + 1.3 * stain)[..., None] * _DAB
        if staining == "dab":
            nuclei = tissue * _counterstained(shape, across, rng) + 0.06 * neuropil
            density += nuclei[..., None] * np.array(_COUNTERSTAINS[counterstain], np.float32)
        image = phantom.blur(np.exp(-density), across / 14) * _LAMP * light[:, None]
        image += noise * 1.5 * rng.standard_normal(image.shape, dtype=np.float32)
        image = image if staining == "dab" else image[..., 1]
    return Section(np.rint(image).clip(0, 255).astype(np.uint8), centres[:, ::-1], tissue > 0.5)


def _counterstained(shape: tuple[int, int], across: float, rng: np.random.Generator) -> np.ndarray:
    count = int(0.15 * shape[0] * shape[1] / across**2)
    centres, sizes = rng.uniform(0, shape, (count, 2)), across * rng.uniform(0.6, 1.1, count)
    return phantom.nuclei(shape, centres, sizes, rng.uniform(0.2, 0.7, count), rng, hollow=0.3)


def simulate_stack(
    shape: tuple[int, int, int],
    centres: np.ndarray,
    *,
    diameter: float = 11.0,
    z_step: float = 2.0,
    seed: int = 0,
) -> np.ndarray:
    """A confocal stack (ZYX, 16 bit, 1 µm pixels) of round nuclei at these x, y and z in pixels and planes."""
    rng = np.random.default_rng(seed)
    z, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    stain = np.zeros(shape, np.float32)
    for column, row, plane in centres:
        distance = np.sqrt(((z - plane) * z_step) ** 2 + (y - row) ** 2 + (x - column) ** 2)
        stain = np.maximum(stain, rng.uniform(200, 500) * np.clip(diameter / 2 + 0.5 - distance, 0, 1))
    photons = ndimage.gaussian_filter(stain, (1.5 / z_step, 0.7, 0.7)) + 60
    return np.asarray(100 + 4 * rng.poisson(photons / 4), np.uint16)


def write_sample(folder: Path, subject: str, *, effect: bool, seed: int) -> None:
    """Write one animal's two DAB sections and their regions. With ``effect``, BLA has twice the cells; S1 never."""
    rng = np.random.default_rng(seed)
    pixel_size, shape = 1.5, (232, 448)
    corners = {"BLA": (16, 16), "S1": (232, 16)}
    side = round(300 / pixel_size)
    animal = {name: np.exp(rng.normal(0, 0.1)) for name in corners}
    folder.mkdir(parents=True, exist_ok=True)
    for section in (1, 2):
        sites = phantom.scatter(shape, 420, 12 / pixel_size, rng)[:, ::-1]
        chance = np.full(len(sites), 0.22)
        outlines = {name: shapely.box(x, y, x + side, y + side) for name, (x, y) in corners.items()}
        for name, outline in outlines.items():
            chance[shapely.contains_xy(outline, *sites.T)] *= animal[name] * (
                2.2 if effect and name == "BLA" else 1
            )
        points = sites[rng.random(len(sites)) < chance]
        made = simulate_section(
            shape,
            cells=points,
            staining="dab",
            pixel_size=pixel_size,
            noise=0.5,
            seed=int(rng.integers(2**31)),
        )
        tifffile.imwrite(
            folder / f"{subject}_{section}.tif",
            made.image // 3 * 3,  # fewer grey levels halve the file
            imagej=True,
            resolution=(1 / pixel_size, 1 / pixel_size),
            metadata={"unit": "um"},
            compression="zlib",
            compressionargs={"level": 9},
            predictor=True,
        )
        features = [
            {
                "type": "Feature",
                "geometry": shapely.geometry.mapping(outline),
                "properties": {"objectType": "annotation", "name": name},
            }
            for name, outline in outlines.items()
        ]
        text = json.dumps({"type": "FeatureCollection", "features": features})
        (folder / f"{subject}_{section}.geojson").write_text(text + "\n", encoding="utf-8")
