"""Immunoblot ratios against simulated truth. No default was chosen on seeds from 2000.

Usage: python benchmarks/blot.py [FIRST_SEED [BLOTS]]
"""

import sys

import numpy as np
import pandas as pd

from histo.blot.finding import find_boxes
from histo.blot.planes import as_plane
from histo.blot.sheet import EMPTY, LADDER, SAMPLE, Lanes
from histo.blot.simulate import random_look, simulate_blot
from histo.blot.volumes import measure_bands
from neurotally.errors import InputError


def sheet(kinds: list[str]) -> Lanes:
    return Lanes(tuple(kinds), pd.DataFrame(index=np.flatnonzero(np.array(kinds) == SAMPLE)))


def design(seed: int) -> tuple[list[str], np.ndarray]:
    """6 to 14 samples, half of the blots with a ladder and half with an empty lane; targets over an 8-fold range."""
    rng = np.random.default_rng([seed, 2])
    count = int(rng.integers(6, 15))
    kinds = [SAMPLE] * count
    if rng.integers(2):
        kinds.insert(rng.integers(1, count), EMPTY)
    if rng.integers(2):
        kinds.insert(rng.choice([0, len(kinds)]), LADDER)
    targets = 2 ** rng.uniform(-2, 1, (rng.integers(1, 3), count))
    return kinds, np.vstack([targets, rng.uniform(0.8, 1.6, count)])


def ratios(volumes: np.ndarray) -> np.ndarray:
    """To the loading control in the last row, and then also to the mean of the first three lanes."""
    normalised = volumes[:-1] / volumes[-1]
    return np.array([normalised, normalised / normalised[:, :3].mean(axis=1, keepdims=True)])


def main(first: int = 2000, blots: int = 100) -> None:
    errors, failed, wrong_sheets, accepted = [], 0, 0, 0
    for seed in range(first, first + blots):
        kinds, amounts = design(seed)
        look = random_look(seed)
        plane = as_plane(simulate_blot(amounts, kinds=kinds, look=look, seed=seed), ceiling=2**look.bits - 1)
        try:
            [grid] = find_boxes([plane.signal], sheet(kinds))
            if len(grid) != len(amounts):
                raise InputError(f"{len(grid)} rows were found, not {len(amounts)}")
        except InputError as error:
            failed += 1
            print(f"seed {seed}: {str(error)[:110]}")
            continue
        volumes = np.array([[band.volume for band in row] for row in measure_bands(plane, grid)])
        errors.append(100 * np.abs(ratios(volumes) / ratios(amounts) - 1).reshape(2, -1))
        wrong = list(kinds)
        wrong.insert(kinds.index(SAMPLE), SAMPLE) if seed % 2 else wrong.remove(SAMPLE)
        wrong_sheets += 1
        try:
            find_boxes([plane.signal], sheet(wrong))
            accepted += 1
            print(f"seed {seed}: a wrong sheet was accepted")
        except InputError:
            pass
    print(f"lanes and rows found in {blots - failed} of {blots} blots")
    for name, error in zip(
        ("to the loading control", "to the control group"), np.hstack(errors), strict=True
    ):
        print(
            f"{len(error)} ratios {name}: {np.mean(error <= 5):.1%} within 5%; median error {np.median(error):.1f}%, "
            f"95th percentile {np.percentile(error, 95):.1f}%, worst {error.max():.1f}%"
        )
    print(f"sheets with a sample too many or too few: {wrong_sheets - accepted} of {wrong_sheets} refused")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
