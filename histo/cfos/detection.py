"""Finding candidate nuclei in a whole image or stack, tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from histo.cfos.criterion import Criterion
from histo.cfos.grid import NUCLEUS, TILE, Tile, corner, relative
from histo.cfos.network import shipped_network
from histo.cfos.peaks import doubt_fragments, once_in_depth, plane_peaks
from histo.cfos.specimen import DIAMETER, Specimen, array_specimen
from histo.cfos.stains import Kind, Staining
from histo.cfos.tissue import CELL, coarse_view, find_blank

MIN_CONFIDENCE = 0.5
_WHOLE_NUCLEI = 8  # slabs from which a stack holds most nuclei whole
_PLANES_ONE_NUCLEUS = 8  # only to match clicks to cells when the z step is unknown

Progress = Callable[[float], None]
"""Told the share of the work that is done. It may raise an exception to cancel."""


@dataclass(frozen=True)
class Candidates:
    """Everything that might be a positive nucleus, so that a new threshold or criterion needs no new search.

    Attributes
    ----------
    table
        ``x_px``, ``y_px``, ``z_px``, ``diameter_um``, ``intensity``, ``background`` and ``confidence``, from
        the top of the image to the bottom.
    features
        One row for each, from which a `Criterion` works out its confidence.
    blank
        Where there is no tissue, as a shapely shape.
    flags
        What the ``qc`` column should say of every count made from these.
    channel
        The name of the channel that was searched, if the image has several.
    """

    table: pd.DataFrame
    features: np.ndarray
    staining: Staining
    shape: tuple[int, int, int]
    pixel_size: float
    diameter: float
    z_step: float | None
    blank: Any
    flags: tuple[str, ...] = ()
    channel: str = ""

    @property
    def diameter_px(self) -> float:
        """The typical nucleus in pixels."""
        return self.diameter / self.pixel_size

    def judged(self, criterion: Criterion) -> "Candidates":
        """The same candidates, with their confidence by this criterion."""
        criterion.require_fit(self.staining.kind)
        return replace(self, table=self.table.assign(confidence=criterion.confidence(self.features)))

    def in_diameters(self, xyz: np.ndarray) -> np.ndarray:
        """Positions in nuclear diameters, for matching. Depth counts half, being harder to click."""
        plane = self.z_step / self.diameter if self.z_step else 1 / _PLANES_ONE_NUCLEUS
        across = 1 / self.diameter_px
        return np.asarray(xyz * [across, across, min(plane / 2, 0.3) if self.shape[0] > 1 else 0])

    @property
    def places(self) -> np.ndarray:
        """The candidates' own positions `in_diameters`."""
        return self.in_diameters(self.table[["x_px", "y_px", "z_px"]].to_numpy())


def detect_nuclei(
    image: np.ndarray,
    *,
    pixel_size: float,
    diameter: float | None = None,
    z_step: float | None = None,
    staining: Kind | Literal["auto"] = "auto",
    criterion: Criterion | None = None,
    min_confidence: float = MIN_CONFIDENCE,
) -> pd.DataFrame:
    """Find c-Fos-positive nuclei in an array.

    The image is resampled to a fixed nuclear size and expressed as contrast against the surrounding tissue.
    A small U-Net [1]_, trained on the expert labels of [2]_ and on simulation, marks the centres.

    Parameters
    ----------
    image
        YX or ZYX, with a last axis of red, green and blue for a DAB section in colour.
    pixel_size, diameter, z_step
        In µm. ``diameter`` is that of a typical nucleus: by default the criterion's, or 11.
    criterion
        A lab's own, from `load_criterion`.

    Returns
    -------
    DataFrame
        ``x_px``, ``y_px``, ``z_px``, ``diameter_um``, ``intensity``, ``background`` and ``confidence``.

    References
    ----------
    .. [1] Ronneberger, Fischer and Brox (2015), MICCAI, 234–241.
    .. [2] Segebarth et al. (2020), eLife 9, e59780.
    """
    criterion = criterion or Criterion()
    diameter = diameter or criterion.diameter or DIAMETER
    specimen = array_specimen(image, pixel_size=pixel_size, diameter=diameter, z_step=z_step, kind=staining)
    table = find_candidates(specimen).judged(criterion).table
    return table[table["confidence"] >= min_confidence].reset_index(drop=True)


def find_candidates(
    specimen: Specimen,
    *,
    progress: Progress | None = None,
    network: Path | None = None,
    tile: int | None = None,
) -> Candidates:
    """Run the detector over a specimen, holding one tile of it at a time."""
    grid, slabs = specimen.grid, specimen.slabs
    network = network or shipped_network(specimen.staining.kind)
    tiles = list(grid.tiles(tile or (TILE if len(slabs) <= 24 else TILE // 2)))
    steps = iter(np.linspace(0, 1, len(tiles) * len(slabs) + 1)[1:].tolist())
    view = np.zeros((2, *(-(-size // CELL) for size in grid.shape)), np.float32)
    tick = (lambda: progress(next(steps))) if progress else lambda: None
    peaks = np.concatenate([_tile_peaks(specimen, part, network, view, tick) for part in tiles])
    peaks = peaks[np.lexsort((peaks["slab"], *peaks["pixel"].T[::-1]))]
    if len(slabs) >= _WHOLE_NUCLEI:
        doubt_fragments(peaks)
    y, x = grid.to_image(peaks["position"]).T
    table = pd.DataFrame(
        {
            "x_px": x.clip(0, specimen.shape[2] - 1).round(2),
            "y_px": y.clip(0, specimen.shape[1] - 1).round(2),
            "z_px": np.array([np.mean(slab) for slab in slabs])[peaks["slab"]],
            "diameter_um": (peaks["diameter"].astype(float) * specimen.diameter / NUCLEUS).round(2),
            "intensity": peaks["intensity"],
            "background": peaks["background"],
        }
    )
    return Candidates(
        table,
        np.ascontiguousarray(peaks["features"]),
        specimen.staining,
        specimen.shape,
        specimen.pixel_size,
        specimen.diameter,
        specimen.z_step,
        find_blank(view, specimen.staining, grid, peaks["pixel"][peaks["features"][:, 0] > 1]),
        specimen.flags,
        specimen.channel,
    ).judged(Criterion())


def _tile_peaks(
    specimen: Specimen, tile: Tile, network: Path, view: np.ndarray, tick: Callable[[], None]
) -> np.ndarray:
    """The peaks that a tile owns. Its part of the coarse ``view`` is filled in on the way."""
    slabs, staining = specimen.slabs, specimen.staining
    rows, columns = (slice(part.start // CELL, -(-part.stop // CELL)) for part in tile.core)
    found, excess = [], np.empty((len(slabs), *(part.stop - part.start for part in tile.near)), np.float32)
    for index, slab in enumerate(slabs):
        planes = specimen.planes(slab, tile.window)
        peaks, excess[index] = plane_peaks(planes, relative(tile.near, tile.window), staining, network)
        peaks["slab"] = index
        found.append(peaks)
        view[:, rows, columns] += coarse_view(planes[:, *relative(tile.core, tile.window)], staining) / len(
            slabs
        )
        tick()
    peaks = np.concatenate(found)
    if len(slabs) > 1:
        step = specimen.z_step
        depth = step * specimen.shape[0] / len(slabs) * NUCLEUS / specimen.diameter if step else None
        peaks = once_in_depth(peaks, excess, depth)
    peaks["pixel"] += corner(tile.near)
    peaks["position"] += corner(tile.near)
    return np.asarray(peaks[tile.owns(peaks["pixel"])])
