"""The QC figure of the puncta analysis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from histo.regions.effective import Regions
from histo.soma.figures import EXCLUDED, KEPT, draw_outline, draw_regions, show_field
from histo.soma.stack import Patch, Spacing, corner_of, voxel, widen
from neurotally.figures import new_figure

_DETAIL = 16.0  # µm from the middle of the enlargement to its side


def puncta_figure(
    stain: np.ndarray, spacing: Spacing, table: pd.DataFrame, somata: list[Patch], regions: Regions
) -> Figure:
    """One plane, an enlargement of it with the puncta marked, and the number of puncta by depth."""
    largest = max(somata, key=lambda soma: soma.mask.sum(), default=None)
    z, y, x = voxel(largest.centre() if largest else np.array(stain.shape) // 2)
    box = widen(np.s_[z : z + 1, y : y + 1, x : x + 1], stain.shape, spacing, lateral=_DETAIL, axial=0)
    _, top, left = corner_of(box)
    figure = new_figure(11, 4.9)
    whole, detail, *depth = figure.subplots(
        1, 2 + (len(stain) > 1), width_ratios=[3, 3, 1][: 2 + (len(stain) > 1)]
    )

    show_field(whole, stain[z], spacing.xy)
    draw_regions(whole, regions)
    draw_outline(whole, np.ones(stain[box].shape[1:], bool), (top, left), "white")
    whole.set_title(f"Plane {z + 1} of {len(stain)}")
    show_field(detail, stain[box][0], spacing.xy)
    for soma in somata:
        if soma.meets(box):
            draw_outline(detail, soma.within(box)[0], (0, 0), "#56B4E9")
    away = (table["z_px"] - z).abs()
    for chosen, style in (
        (away == 0, {"s": 70, "facecolors": "none"}),
        ((away > 0) & (away * spacing.z <= 1), {"s": 4}),
    ):
        part = table[chosen]
        colors = np.where(part["cell"] == "", KEPT, EXCLUDED).tolist()
        detail.scatter(
            part["x_px"] - left, part["y_px"] - top, edgecolors=colors, **{"facecolors": colors, **style}
        )
    detail.set_title("Rings: peak in this plane. Dots: within 1 µm. Orange: on a soma.")
    for axes in depth:
        axes.plot(
            np.bincount(table["z_px"].to_numpy(int), minlength=len(stain)), np.arange(len(stain)) * spacing.z
        )
        axes.set(xlabel="puncta per plane", ylabel="depth (µm)", xlim=(0, None))
        axes.invert_yaxis()
    return figure
