"""The tissue behind a simulated stack: where the dyes are, before any optics."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from histo.soma.stack import Box, Spacing


@dataclass
class Tissue:
    """Dye concentrations and the neurons' labels on the stack's own voxels."""

    spacing: Spacing
    signal: np.ndarray
    marker: np.ndarray
    nuclei: np.ndarray
    labels: np.ndarray
    cells: list[dict[str, Any]] = field(default_factory=list)
    shapes: list["_Shape"] = field(default_factory=list)

    @property
    def voxel(self) -> np.ndarray:
        """The (z, y, x) size of a voxel in µm."""
        return np.array([self.spacing.z, self.spacing.xy, self.spacing.xy])

    def near(self, centre: np.ndarray, reach: float) -> tuple[Box, np.ndarray]:
        """The box within ``reach`` µm of a point, and each of its voxels' offset from the point."""
        low = np.clip(np.ceil((centre - reach) / self.voxel), 0, self.labels.shape).astype(int)
        high = np.clip(np.floor((centre + reach) / self.voxel) + 1, low, self.labels.shape).astype(int)
        axes = [
            np.arange(a, b) * step - at for a, b, step, at in zip(low, high, self.voxel, centre, strict=True)
        ]
        offsets = np.stack(np.meshgrid(*(axis.astype(np.float32) for axis in axes), indexing="ij"), -1)
        return tuple(map(slice, low, high)), offsets


@dataclass
class _Shape:
    """A turned ellipsoid with bumps and dents."""

    centre: np.ndarray
    axes: np.ndarray  # rows: the half axes, as vectors in µm
    bumps: np.ndarray  # rows: directions
    heights: np.ndarray

    def radial(self, offsets: np.ndarray) -> np.ndarray:
        """0 at the centre and 1 on the surface."""
        unit = offsets @ np.linalg.inv(self.axes).astype(np.float32)
        length = np.linalg.norm(unit, axis=-1) + 1e-6
        closeness = (unit / length[..., None]) @ self.bumps.T.astype(np.float32) - 1
        return length / (1 + np.exp(6 * closeness) @ self.heights.astype(np.float32))

    def surface(self, directions: np.ndarray) -> np.ndarray:
        """The offsets from the centre to the surface in these directions."""
        return directions / self.radial(directions)[..., None]


def _directions(rng: np.random.Generator, count: int, *, flat: float = 1.0) -> np.ndarray:
    vectors = rng.normal(size=(count, 3)) * (flat, 1, 1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _random_shape(rng: np.random.Generator) -> _Shape:
    radius, stretch = rng.uniform(5.5, 8.0), rng.uniform(1.0, 1.3)
    long = _directions(rng, 1, flat=0.25)[0]
    across = np.cross(long, (1, 0, 0))
    across /= np.linalg.norm(across)
    axes = radius * np.array([0.85 * np.cross(long, across), stretch * long, across / np.sqrt(stretch)])
    return _Shape(np.zeros(3), axes, _directions(rng, 7, flat=0.6), rng.uniform(-0.1, 0.22, 7))


def grow_tissue(
    rng: np.random.Generator,
    size: tuple[float, float, float],
    spacing: Spacing,
    *,
    cells: int,
    levels: tuple[float, float],
    cut_cells: bool,
) -> Tissue:
    """Marker-positive neurons, as many negative ones, glial nuclei and passing dendrites."""
    extent = np.array(size)
    shape = np.maximum(np.round(extent / (spacing.z, spacing.xy, spacing.xy)), 1).astype(int)
    signal, marker, nuclei = np.zeros((3, *shape), np.float32)
    tissue = Tissue(spacing, signal, marker, nuclei, np.zeros(shape, np.int32))
    margin = np.minimum((2, 2, 2) if cut_cells else (9, 12, 12), extent / 2)
    for number in range(2 * cells):
        body = _random_shape(rng)
        neighbour = None
        if number % 4 == 3 and tissue.shapes:
            neighbour = tissue.shapes[
                min(number - 1 if number < cells else number - cells, len(tissue.shapes) - 1)
            ]
        if _find_room(rng, body, tissue.shapes, neighbour, margin, extent - margin):
            gabaergic = number < cells or number % 2 == 0
            brightness = float(np.exp(rng.uniform(np.log(30), np.log(170)))) if number < cells else 0.0
            _add_neuron(rng, tissue, body, rng.uniform(*levels) * gabaergic, brightness)
    for centre in rng.uniform(0, extent, (cells, 3)):
        box, offsets = tissue.near(centre, 4)
        glia = np.linalg.norm(offsets / rng.uniform(2.3, 3.6, 3), axis=-1) < 1
        if not tissue.labels[box][glia].any():
            nuclei[box][glia] = rng.uniform(120, 200)
    for start in rng.uniform(0, extent, (cells, 3)):
        _add_dendrite(rng, tissue, start, _directions(rng, 1, flat=0.3)[0], 1.2, (0.0, rng.uniform(40, 170)))
    return tissue


def _find_room(
    rng: np.random.Generator,
    body: _Shape,
    others: list[_Shape],
    neighbour: _Shape | None,
    low: np.ndarray,
    high: np.ndarray,
) -> bool:
    """Move the body to a free place, pressed against ``neighbour`` if that can be done."""
    outline = body.surface(_directions(rng, 150))
    for attempt in range(200):
        body.centre = rng.uniform(low, high)
        if neighbour is not None and attempt < 50:
            side = _directions(rng, 1, flat=0.2)[0]
            body.centre = neighbour.centre + 0.97 * (neighbour.surface(side) - body.surface(-side))
        close = [other for other in others if np.linalg.norm(other.centre - body.centre) < 30]
        free = all(other.radial(body.centre + outline - other.centre).min() > 0.88 for other in close)
        if free and np.all((low <= body.centre) & (body.centre <= high)):
            return True
    return False


def _add_neuron(
    rng: np.random.Generator, tissue: Tissue, body: _Shape, level: float, brightness: float
) -> None:
    label = len(tissue.cells) + 1
    outline = body.surface(_directions(rng, 300))
    box, offsets = tissue.near(body.centre, float(np.linalg.norm(outline, axis=1).max()) + 0.5)
    soma = (body.radial(offsets) < 1) & (tissue.labels[box] == 0)
    inner = offsets[soma]
    core = _Shape(body.centre, body.axes * rng.uniform(0.55, 0.68), body.bumps, 0.3 * body.heights)
    shift = _directions(rng, 1)[0] * rng.uniform(0, 1.0)
    nucleus = core.radial(inner - shift) < 1

    def spots(centres: np.ndarray, radius: float) -> np.ndarray:
        return np.any([np.linalg.norm(inner - shift - centre, axis=1) < radius for centre in centres], axis=0)

    golgi = spots(1.15 * core.surface(_directions(rng, 6)), rng.uniform(1.1, 1.7))
    chromatin = 1 + spots(0.7 * core.surface(_directions(rng, 6)), 0.8) - 0.7 * spots(np.zeros((1, 3)), 1.2)
    tissue.labels[box][soma] = label
    tissue.signal[box][soma] = level * np.where(nucleus, 0.1, np.where(golgi, rng.uniform(1.6, 2.6), 1))
    tissue.marker[box][soma] = brightness * np.where(nucleus, rng.uniform(0.15, 1.15), 1)
    tissue.nuclei[box][soma] = rng.uniform(50, 110) * nucleus * chromatin
    for direction in _directions(rng, int(rng.integers(2, 5)), flat=0.4) if brightness else ():
        start = body.centre + body.surface(direction)
        _add_dendrite(rng, tissue, start, direction, rng.uniform(1.2, 2.0), (0.5 * level, 0.9 * brightness))
    last = (np.array(tissue.labels.shape) - 1) * tissue.voxel
    tissue.shapes.append(body)
    tissue.cells.append(
        {
            "label": label,
            **dict(zip(("z_px", "y_px", "x_px"), body.centre / tissue.voxel, strict=True)),
            "marked": brightness > 0,
            "level": level,
            "volume": soma.sum() * tissue.voxel.prod(),
            "nucleus_volume": nucleus.sum() * tissue.voxel.prod(),
            "inside": bool(np.all((body.centre >= 0) & (body.centre <= last))),
            "whole": bool(np.all((body.centre + outline >= 0) & (body.centre + outline <= last))),
        }
    )


def _add_dendrite(
    rng: np.random.Generator,
    tissue: Tissue,
    point: np.ndarray,
    direction: np.ndarray,
    radius: float,
    dyes: tuple[float, float],
) -> None:
    """A wandering tube, 35 µm long, that tapers from ``radius`` and passes behind somata."""
    for step, turn in enumerate(rng.normal(0, 0.08, (50, 3))):
        width = 0.6 + (radius - 0.6) * np.exp(-step / 14)
        box, offsets = tissue.near(point, width)
        tube = (np.linalg.norm(offsets, axis=-1) < width) & (tissue.labels[box] == 0)
        for channel, dye in zip((tissue.signal, tissue.marker), dyes, strict=True):
            channel[box][tube] = np.maximum(channel[box][tube], dye)
        direction = (direction + turn) / np.linalg.norm(direction + turn)
        point = point + 0.7 * direction


def place_boutons(rng: np.random.Generator, tissue: Tissue, density: float) -> pd.DataFrame:
    """Boutons throughout the neuropil and on every neuron's membrane, 0.6 to 1.4 µm wide."""
    shape = np.array(tissue.labels.shape)
    extent = shape * tissue.voxel
    places = [rng.uniform(0, extent, (rng.poisson(0.04 * density * extent.prod()), 3)) - tissue.voxel / 2]
    for body in tissue.shapes:
        membrane = 4 * np.pi * abs(np.linalg.det(body.axes)) ** (2 / 3)
        directions = _directions(rng, rng.poisson(0.1 * density * membrane))
        places.append(body.centre + body.surface(directions) + 0.4 * directions)
    owners = np.repeat(np.arange(len(places)), [len(group) for group in places])
    centres = np.concatenate(places) / tissue.voxel
    nearest = np.round(centres).astype(int)
    within = tissue.labels[tuple(nearest.clip(0, shape - 1).T)]
    keep = np.all((nearest >= 0) & (nearest < shape), axis=1) & ((within == 0) | (within == owners))
    boutons = pd.DataFrame(centres[keep], columns=["z_px", "y_px", "x_px"])
    count = len(boutons)
    return boutons.assign(
        label=owners[keep], sigma=rng.uniform(0.17, 0.38, count), peak=rng.uniform(90, 240, count)
    )
