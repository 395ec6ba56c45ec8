"""Puncta against simulated truth: detection, density, intensity and perisomatic counts."""

import sys

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from histo.puncta.detect import find_puncta
from histo.puncta.perisomatic import assign_to_somata
from histo.soma.simulate import simulate_stack
from histo.soma.stack import Patch

AXES = ["z_px", "y_px", "x_px"]


def score(seed: int, pixel_size: float, density: float) -> dict[str, float]:
    """One stack's figures. Somata are the true ones, so that only the puncta are tested."""
    simulation = simulate_stack(
        seed=seed,
        pixel_size=pixel_size,
        size=(20, 45, 45),
        cells=2,
        bouton_density=density,
        depth_loss=0,
        vgat=True,
    )
    stack, truth = simulation.stack, simulation.boutons
    found = find_puncta(np.asarray(simulation.vgat), stack.spacing, signal=stack.signal).table
    scale = np.array(
        [stack.spacing.z / 2, pixel_size, pixel_size]
    )  # within 0.6 µm sideways or 1.2 µm in depth
    distances, nearest = KDTree(truth[AXES] * scale).query(found[AXES] * scale)
    matched = distances < 0.6
    hits = len(set(nearest[matched]))
    somata = [Patch.around(simulation.labels == label) for label in simulation.cells["label"]]
    owners = assign_to_somata(found[AXES].to_numpy(), somata, stack.signal.shape, stack.spacing)
    true_owners = assign_to_somata(
        truth[AXES].round().to_numpy(int), somata, stack.signal.shape, stack.spacing
    )
    intensity = (found["intensity_raw"] - found["background"])[matched]
    return {
        "pixel_um": pixel_size,
        "density": density,
        "precision": hits / len(found),
        "recall": hits / len(truth),
        "f1": 2 * hits / (len(found) + len(truth)),
        "per_100um2": 100 * found["sections"].sum() / stack.signal.size / pixel_size**2,
        "intensity_r": np.corrcoef(intensity, truth["peak"].to_numpy()[nearest[matched]])[0, 1],
        "perisomatic_ratio": (owners >= 0).sum() / (true_owners >= 0).sum(),
    }


if __name__ == "__main__":
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 3000
    cases = [(pixel, density) for pixel in (0.1, 0.3, 0.6) for density in (1, 3)]
    table = pd.DataFrame([score(first + number, *case) for number, case in enumerate(cases)])
    print(table.round(2).to_string(index=False))
