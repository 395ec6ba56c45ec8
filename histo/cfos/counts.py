"""From candidates, corrections and regions to cells and counts: the one path for the batch and for napari."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from histo.cfos.agreement import match_points
from histo.cfos.corrections import Corrections, Mark
from histo.cfos.detection import MIN_CONFIDENCE, Candidates
from histo.regions.shapes import Region, Regions

_POSITION = ["x_px", "y_px", "z_px"]
_SAME_CELL = 0.45  # diameters between a mark and the candidate that it means


@dataclass(frozen=True)
class Tally:
    """The cells of a scene and their numbers by region.

    Attributes
    ----------
    cells
        Those that count: the candidates' columns, ``cell`` from 1, and ``origin``. One that was added is at
        its mark's position, with no measurements if there was no candidate. Cells outside every region are
        here too; those in exclusion zones are not.
    removed
        The candidates that would count but for a correction.
    inside
        Regions × cells: which cells each region holds.
    counts
        One row for each region, in order: ``region``, ``hemisphere``, ``section``, ``count``,
        ``automatic_count`` (before corrections), ``added`` and ``removed``.
    """

    cells: pd.DataFrame
    removed: pd.DataFrame
    inside: np.ndarray
    counts: pd.DataFrame


def tally(
    candidates: Candidates,
    corrections: Corrections,
    regions: Regions,
    *,
    min_confidence: float = MIN_CONFIDENCE,
) -> Tally:
    """Count a scene's cells by region, quickly enough to follow a click or a slider.

    ``corrections`` are that scene's own (`Corrections.of_scene`). A cell that was added and is now also found
    counts once, and one that was removed stays out however low the threshold.
    """
    table = candidates.table
    automatic = table["confidence"].to_numpy() >= min_confidence
    places = candidates.places
    added, struck = _positions(corrections.added), _positions(corrections.removed)
    cost = 1.0 - automatic  # where a mark could mean either, it means the cell that counts
    marks, confirmed = match_points(candidates.in_diameters(added), places, _SAME_CELL, cost=cost)
    removed = np.zeros(len(table), bool)
    removed[match_points(candidates.in_diameters(struck), places, _SAME_CELL)[1]] = True
    marked_twice = removed[confirmed]
    removed &= automatic

    # A mark on a cell that counts anyway adds nothing. Any other stands for itself, measured if it can be.
    source = np.full(len(added), -1)
    source[marks] = confirmed
    needed = np.ones(len(added), bool)
    needed[marks] = ~automatic[confirmed] | marked_twice
    extra = table.reindex(source[needed]).assign(origin="corrected")
    extra[_POSITION] = added[needed]
    cells = pd.concat([table[automatic & ~removed].assign(origin="automatic"), extra], ignore_index=True)
    cells = cells[~Region("", regions.exclusions).contains(cells["x_px"], cells["y_px"])].reset_index(
        drop=True
    )
    cells.insert(0, "cell", np.arange(1, len(cells) + 1))

    inside, lost = _membership(cells, regions), _membership(table[removed], regions).sum(axis=1)
    count, gained = inside.sum(axis=1), inside[:, (cells["origin"] == "corrected").to_numpy()].sum(axis=1)
    counts = pd.DataFrame(
        {
            "region": [region.name for region in regions],
            "hemisphere": [region.hemisphere for region in regions],
            "section": [region.section for region in regions],
            "count": count,
            "automatic_count": count - gained + lost,
            "added": gained,
            "removed": lost,
        }
    )
    return Tally(cells, table[removed], inside, counts)


def region_areas(candidates: Candidates, regions: Regions, *, tissue_only: bool = True) -> np.ndarray:
    """Each region's area in mm², without exclusion zones, and without bare glass if ``tissue_only``."""
    shapes = [
        region.shape.difference(candidates.blank) if tissue_only else region.shape for region in regions
    ]
    return np.array([shape.area for shape in shapes]) * (candidates.pixel_size / 1000) ** 2


def _positions(marks: tuple[Mark, ...]) -> np.ndarray:
    return np.array([(mark.x, mark.y, mark.z) for mark in marks], float).reshape(-1, 3)


def _membership(cells: pd.DataFrame, regions: Regions) -> np.ndarray:
    x, y = cells["x_px"].to_numpy(), cells["y_px"].to_numpy()
    inside = np.zeros((len(regions), len(cells)), bool)
    for row, region in zip(inside, regions, strict=True):
        left, top, right, bottom = region.shape.bounds
        near = (x >= left - 1) & (x <= right) & (y >= top - 1) & (y <= bottom)
        row[near] = region.contains(x[near], y[near])
    return inside
