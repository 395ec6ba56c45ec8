"""Finding somata: make them solid, cut at half height, split at necks, and keep what looks like a cell."""

import numpy as np

from histo.soma import filters, solids
from histo.soma.evidence import Candidate, Views, weigh
from histo.soma.grid import DIAMETER, Grid, tiles
from histo.soma.settings import MIN_CONFIDENCE
from histo.soma.splitting import cut_at_half_height, join_halves, split_bodies
from histo.soma.stack import Patch, Stack, Voxel, corner_of, widen

_LARGEST_AREA = 900.0  # µm², for somata of the usual diameter
_RIM = 0.4  # in a single plane, a hole with a patchier rim is a gap between fibres
_FAINTEST = 0.12  # of the brighter somata's height


def segment_somata(
    stack: Stack, *, diameter: float = DIAMETER, min_confidence: float = MIN_CONFIDENCE
) -> list[Patch]:
    """Find the somata of a stack or a single plane.

    Parameters
    ----------
    stack
        Somata are found in its marker, or else in its signal. Nuclei, if any, fill and split them.
    diameter
        A typical soma's diameter in µm. Cells from half to twice as wide are found.
    min_confidence
        The probability of being a soma, from 0 to 1, at which a candidate is kept.

    Returns
    -------
    list of Patch
        One mask for each soma, from the top of the image down.
    """
    found: list[tuple[Patch, float]] = []
    for core, box in tiles(stack, diameter):
        tile, earlier = stack.crop(box), [soma for soma, _ in found if soma.meets(box)]
        grid = Grid.over(tile, diameter)
        for candidate in find_candidates(tile, grid):
            if candidate.confidence >= min_confidence and (candidate.rim >= _RIM or not stack.is_plane):
                soma = grid.to_stack(candidate.patch).shifted(corner_of(box))
                if (
                    soma.mask.size
                    and soma.meets(core)
                    and not any(soma.share_in(old) > 0.3 for old in earlier)
                ):
                    found.append((soma, candidate.height))
    if not found:
        return []
    # Bleed-through and autofluorescence outline marker-negative cells faintly but cleanly.
    faintest = _FAINTEST * min(min_confidence / MIN_CONFIDENCE, 1) * np.percentile([h for _, h in found], 75)
    somata = [soma for soma, height in found if height >= faintest]
    return sorted(somata, key=lambda soma: tuple(soma.centre()[[1, 2, 0]]))


def find_candidates(stack: Stack, grid: Grid) -> list[Candidate]:
    """Every body that is about the size of a soma and brighter than its surround, on the grid."""
    spacing = grid.spacing
    nuclei = []
    if stack.nuclei is not None:
        stain = filters.smooth(grid.from_stack(stack.nuclei), spacing, 0.5, axial=0.5)
        stain = solids.remove_dendrites(solids.fill_nucleoli(stain, spacing), spacing)
        nuclei = split_bodies(*cut_at_half_height(stain, spacing), spacing, [])
        del stain
    image = filters.smooth(grid.from_stack(stack.outlined), spacing, 0.45, axial=0.4)
    filled = solids.fill_somata(image, spacing, nuclei)
    solid = solids.remove_dendrites(filled, spacing)
    bodies, height = cut_at_half_height(solid, spacing)
    pieces = join_halves(split_bodies(bodies, height, spacing, nuclei), height, spacing)
    views = Views(image, np.maximum(image, filled), solid, bodies, spacing)
    return [found for piece in pieces if (found := weigh(piece, views)) and found.area <= _LARGEST_AREA]


def soma_at(stack: Stack, point: Voxel, *, diameter: float = DIAMETER) -> Patch:
    """The soma under a click, however faint; a ball of two thirds of ``diameter`` if nothing stands out."""
    spot = Patch(point, np.ones((1, 1, 1), bool))
    box = widen(spot.box, stack.signal.shape, stack.spacing, lateral=2.5 * diameter, axial=diameter)
    near = stack.crop(box)
    grid = Grid.over(near, diameter)
    for found in find_candidates(near, grid):
        if (soma := grid.to_stack(found.patch).shifted(corner_of(box))).contains(point):
            return soma
    ball = filters.depth_inside(~spot.within(box), stack.spacing, reach=diameter) < diameter / 3
    return Patch.around(ball, corner_of(box))
