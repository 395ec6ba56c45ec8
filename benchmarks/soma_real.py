"""Detection of real parvalbumin somata against the expert's masks: F1 with centres matched within 10 pixels.

The shipped weights were fitted to these images, so soma_weights.py gives the figure for unseen ones.
With a folder as its argument, it also saves overlays of these images and of the two unlabelled stacks there.
"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from histo.soma.figures import KEPT, draw_outline, show_field
from histo.soma.segment import segment_somata
from histo.soma.stack import Patch, Spacing, Stack
from neurotally.figures import new_figure

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "histo"
PIXEL_SIZE = 0.625
DESIGNED_ON, OTHERS = ("00", "02", "04"), ("01", "03", "05")
NAMES = sorted(DESIGNED_ON + OTHERS)
UNLABELLED = {"cellfinder_cortex_crop": Spacing(5.0, 2.0), "cells3d_nuclei": Spacing(0.29, 0.26)}


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    """An image and its numbered expert masks."""
    image, mask = (tifffile.imread(DATA / "pv_somata" / f"{name}_{kind}.tif") for kind in ("Parv", "expert"))
    return image, ndimage.label(mask, np.ones((3, 3)))[0]


def centres_of(labels: np.ndarray) -> np.ndarray:
    """Each label's centroid."""
    return np.array(ndimage.center_of_mass(labels > 0, labels, np.arange(1, labels.max() + 1)))


def match(found: np.ndarray, truth: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the most one-to-one pairs that lie no farther apart than ``within``."""
    distances = cdist(np.reshape(found, (-1, truth.shape[1])), truth)
    rows, columns = linear_sum_assignment(np.where(distances <= within, distances, 1e6))
    close = distances[rows, columns] <= within
    return rows[close], columns[close]


def save_overlay(stack: Stack, somata: list[Patch], path: Path) -> None:
    """Outlines on the image, or on three planes of a stack."""
    depth, height, width = stack.signal.shape
    planes = sorted({int(depth * share) for share in (0.35, 0.5, 0.65)})
    figure = new_figure(15 if depth > 1 else 9, 5 if depth > 1 else 9)
    for z, axes in zip(planes, figure.subplots(1, len(planes), squeeze=False)[0], strict=True):
        show_field(axes, stack.signal[z], stack.spacing.xy)
        for soma in somata:
            draw_outline(axes, soma.within(np.s_[z : z + 1, 0:height, 0:width])[0], (0, 0), KEPT)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def score(name: str, overlays: Path | None = None) -> np.ndarray:
    """How many somata of one image were matched, found and marked."""
    image, labels = load(name)
    stack = Stack(image[None], Spacing(1, PIXEL_SIZE))
    somata = segment_somata(stack)
    matched = len(match(np.array([soma.centre()[1:] for soma in somata]), centres_of(labels), 10)[0])
    print(f"  {name}: {matched} of {labels.max()} found, {len(somata) - matched} extra")
    if overlays:
        save_overlay(stack, somata, overlays / f"{name}.png")
    return np.array([matched, len(somata), labels.max()])


def summarise(scores: dict[str, np.ndarray]) -> None:
    """Print the agreement on the images that shaped the method, on the others, and on all."""
    for names in (DESIGNED_ON, OTHERS, NAMES):
        hits, found, true = sum(scores[name] for name in names)
        f1 = 2 * hits / (found + true)
        print(f"{', '.join(names)}: F1 {f1:.3f}, precision {hits / found:.3f}, recall {hits / true:.3f}")


def main(overlays: Path | None) -> None:
    summarise({name: score(name, overlays) for name in NAMES})
    for name, spacing in UNLABELLED.items() if overlays else ():
        stack = Stack(tifffile.imread(DATA / "stacks_unlabelled" / f"{name}.tif"), spacing)
        somata = segment_somata(stack)
        print(f"{name}: {len(somata)} bodies")
        save_overlay(stack, somata, Path(str(overlays)) / f"{name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
