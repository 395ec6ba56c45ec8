"""Whether c-Fos cells are positive in another channel, and how many would be by chance."""

from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import shapely

from histo.cfos.contrast import local_background
from histo.cfos.detection import MIN_CONFIDENCE, Candidates, find_candidates
from histo.cfos.grid import BLOCK, NUCLEUS, corner
from histo.cfos.peaks import disc_samples
from histo.cfos.specimen import Reader, Specimen

_MOST_PROBES = 200_000
_NOISE = 4  # a positive cell stands this many standard deviations of noise above its surroundings


def marker_ratios(specimen: Specimen, places: pd.DataFrame) -> np.ndarray:
    """How many times brighter than the surrounding tissue a channel is in a nucleus at each place.

    The median of the nucleus is used, so that a bright neighbour or fibre that covers less than half of it
    does not make it positive. On a black background, the noise stands in for the surroundings.
    """
    grid = specimen.grid
    positions = grid.from_image(places[["y_px", "x_px"]].to_numpy()).clip(0, np.array(grid.shape) - 1)
    pixels = np.rint(positions).astype(int)
    slabs = np.searchsorted([slab.start for slab in specimen.slabs[1:]], places["z_px"].round(), side="right")
    ratios = np.full(len(places), np.nan)
    for tile in grid.tiles():
        owned = tile.owns(pixels)
        for slab in np.unique(slabs[owned]):
            chosen = owned & (slabs == slab)
            plane = specimen.planes(specimen.slabs[slab], tile.window)[0]
            smooth = cv2.GaussianBlur(plane, (7, 7), 1.0)
            here = pixels[chosen] - corner(tile.window)
            noise = cv2.blur(np.abs(plane - smooth), (4 * BLOCK + 1, 4 * BLOCK + 1))[*here.T] * 0.35
            ground = np.maximum(local_background(smooth, block=BLOCK)[*here.T], _NOISE * noise)
            inside = np.median(disc_samples(plane, here, 0.4 * NUCLEUS), axis=1)
            ratios[chosen] = inside / np.maximum(ground, 1e-12)
    return ratios.round(3)


def chance_places(specimen: Specimen, candidates: Candidates, nuclei: Reader | None) -> pd.DataFrame:
    """Where a c-Fos cell might as well have been: every nucleus if a channel shows them, else all the tissue."""
    if nuclei is not None:
        table = find_candidates(replace(specimen, read=nuclei, kind="fluorescent")).table
        return table[table["confidence"] >= MIN_CONFIDENCE]
    _, height, width = specimen.shape
    step = max(specimen.diameter_px / 2, (height * width / _MOST_PROBES) ** 0.5)
    y, x = (
        axis.ravel()
        for axis in np.mgrid[step / 2 - 0.5 : height - 0.5 : step, step / 2 - 0.5 : width - 0.5 : step]
    )
    tissue = ~shapely.contains_xy(candidates.blank, x, y)
    # Depths are those of the cells, since antibodies and light do not reach all planes alike.
    depths = candidates.table.loc[candidates.table["confidence"] >= MIN_CONFIDENCE, "z_px"].to_numpy()
    return pd.DataFrame({"x_px": x[tissue], "y_px": y[tissue], "z_px": np.resize(depths, tissue.sum())})
