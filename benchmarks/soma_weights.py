"""Fit the weights in histo/soma/evidence.py, and score each real image with weights fitted without it.

Uses the real somata, altered copies of those, and simulated stacks with seeds under 100. All other seeds are left
for soma_simulated.py.
"""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
from scipy import ndimage
from sklearn.linear_model import LogisticRegression
from soma_real import NAMES, PIXEL_SIZE, centres_of, load, score, summarise

from histo.soma import evidence
from histo.soma.grid import DIAMETER, Grid
from histo.soma.segment import find_candidates
from histo.soma.simulate import simulate_stack
from histo.soma.stack import Spacing, Stack


def examples(stack: Stack, centres: np.ndarray, *, weight: float) -> pd.DataFrame:
    """Each candidate's cues, and whether it is the largest within 6 µm of a true (z, y, x) centre."""
    grid = Grid.over(stack, DIAMETER)
    voxel = np.array([stack.spacing.z, stack.spacing.xy, stack.spacing.xy])
    rows, taken = [], set()
    for candidate in sorted(find_candidates(stack, grid), key=lambda candidate: -candidate.area):
        centre = (candidate.patch.centre() + 0.5) * np.divide(grid.full, grid.shape) - 0.5
        distances = np.linalg.norm((centres - centre) * voxel, axis=1)
        is_soma = distances.min() <= 6.25 and distances.argmin() not in taken
        taken |= {distances.argmin()} if is_soma else set()
        rows.append({**candidate.cues, "is_soma": is_soma})
    return pd.DataFrame(rows).assign(weight=weight)


def real_examples(name: str) -> list[pd.DataFrame]:
    """One image as it is, and as other microscopes and markers might show it."""
    image, labels = load(name)
    image, rng = image.astype(np.float32), np.random.default_rng(0)
    tissue = np.median(image)
    depth = ndimage.distance_transform_edt(labels > 0)
    deepest = np.append(0, ndimage.maximum(depth, labels, np.arange(1, labels.max() + 1)))
    nuclei = (depth > np.maximum(3, 0.42 * deepest[labels])) * rng.uniform(0.4, 0.9, len(deepest))[labels]
    versions = {
        "real": (image, 1.0),
        "smaller": (image, 0.83),
        "larger, clipped": (np.clip(image - 0.7 * tissue, 0, 160), 1.2),
        "blurred, noisy": (rng.poisson(ndimage.gaussian_filter(image, 1.2) / 6).astype(np.float32), 1.0),
        "dark nuclei": (image - (image - tissue) * ndimage.gaussian_filter(nuclei, 0.8), 1.0),
    }
    centres = np.insert(centres_of(labels), 0, 0, axis=1)
    # Simulated neuropil has no clumps that go on through many planes, but real neuropil has.
    thick = Stack(np.stack([image] * 2), Spacing(8, PIXEL_SIZE))
    return [examples(thick, centres + np.array([0.5, 0, 0]), weight=0.4)] + [
        examples(
            Stack(pixels[None], Spacing(1, scale * PIXEL_SIZE)),
            centres,
            weight=1.5 if kind == "real" else 0.4,
        )
        for kind, (pixels, scale) in versions.items()
    ]


def simulated_examples(seed: int) -> list[pd.DataFrame]:
    """One stack with each choice of channels."""
    simulation = simulate_stack(
        seed=seed, pixel_size=(0.4, 0.6)[seed % 2], bouton_density=(1, 0.4, 2)[seed % 3]
    )
    cells, tables = simulation.cells, []
    for marker in (simulation.stack.marker, None):
        for nuclei in (simulation.stack.nuclei, None):
            visible = cells[cells["level"] > 0 if marker is None else cells["marked"]]
            stack = replace(simulation.stack, marker=marker, nuclei=nuclei)
            tables.append(examples(stack, visible[["z_px", "y_px", "x_px"]].to_numpy(), weight=0.7))
    return tables


def fit(tables: list[pd.DataFrame]) -> dict[str, object]:
    """The two constants of histo/soma/evidence.py."""
    table, cues = pd.concat(tables), list(evidence.WEIGHTS)
    model = LogisticRegression(C=3, solver="newton-cholesky")
    model.fit(table[cues], table["is_soma"], sample_weight=table["weight"])
    weights = dict(zip(cues, model.coef_[0].round(2).tolist(), strict=True))
    return {"INTERCEPT": float(model.intercept_[0].round(2)), "WEIGHTS": weights}


def main() -> None:
    real = {name: pd.concat(real_examples(name)) for name in NAMES}
    simulated = [table for seed in range(6) for table in simulated_examples(seed)]
    print(fit([*real.values(), *simulated]))
    scores = {}
    for name in NAMES:
        others = [table for other, table in real.items() if other != name]
        with mock.patch.multiple(evidence, **fit(others + simulated)):
            scores[name] = score(name)
    summarise(scores)


if __name__ == "__main__":
    main()
