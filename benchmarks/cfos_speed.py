"""Speed and memory of c-Fos counting, in CPU time on one thread.

    python benchmarks/cfos_speed.py [blob_log] [click] [section]

`section` runs the whole command on simulated tiled TIFFs of up to 20,000 × 20,000 pixels (Linux or macOS).
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import shapely
import tifffile
from PIL import Image
from skimage.feature import blob_log

from histo.cfos.agreement import agreement
from histo.cfos.corrections import Corrections, Mark
from histo.cfos.counts import tally
from histo.cfos.detection import detect_nuclei, find_candidates
from histo.cfos.simulate import simulate_section
from histo.cfos.specimen import array_specimen
from histo.regions.shapes import Region, Regions

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "histo" / "cfos_fluorescent"
PATCH = 2000


def quickest(work, *arguments, repeats=7, **options):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times)


def against_blob_log():
    """Against skimage's blob_log with five scales (target: twice as fast)"""
    for lab, pixel_size in {"wue1": 0.625, "inns1": 1.0, "mue": 1.25}.items():
        image = np.asarray(Image.open(min((DATA / f"lab-{lab}" / "images").glob("*.png"))))
        sigma = 11 / pixel_size / 2 / 2**0.5
        theirs = quickest(
            blob_log, image, min_sigma=0.7 * sigma, max_sigma=1.4 * sigma, num_sigma=5, threshold=0.05
        )
        ours = quickest(detect_nuclei, image, pixel_size=pixel_size)
        print(f"  {lab}: {ours:.2f} s against {theirs:.2f} s, {theirs / ours:.1f} times as fast")


def click():
    """Counts after a click, with 20,000 cells, 200 corrections and 25 round regions (target: under 100 ms)"""
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 10_000, (40_000, 2))
    table = pd.DataFrame(
        {"x_px": places[:, 0], "y_px": places[:, 1], "z_px": 0.0, "confidence": rng.random(40_000)}
    )
    candidates = replace(find_candidates(array_specimen(simulate_section().image, pixel_size=1)), table=table)
    marks = tuple(Mark(x=x, y=y) for x, y in places[:200])
    centres = np.arange(1000, 10_000, 2000)
    discs = tuple(Region(f"{x} {y}", shapely.Point(x, y).buffer(1000, 64)) for x in centres for y in centres)
    arguments = (
        candidates,
        Corrections(added=marks[:100], removed=marks[100:]),
        Regions(discs, shapely.box(0, 0, 500, 500)),
    )
    print(f"  {1000 * quickest(tally, *arguments):.0f} ms")


def section():
    """Tiled sections of 1 µm pixels (targets: under 2 GB, time linear in area, no cell lost or doubled)"""
    patch = simulate_section((PATCH, PATCH), cells=1500)
    whole = ((patch.points > 8) & (patch.points < PATCH - 8)).all(axis=1)
    patch = simulate_section((PATCH, PATCH), cells=patch.points[whole])
    for side in (6_000, 20_000):
        with tempfile.TemporaryDirectory() as folder:
            path, starts = Path(folder) / "section.tif", range(0, side, 400)
            tiles = (patch.image[y % PATCH :, x % PATCH :][:400, :400] for y in starts for x in starts)
            tifffile.imwrite(path, tiles, shape=(side, side), dtype=np.uint8, tile=(400, 400))
            command = [
                "-m",
                "neurotally",
                "cfos",
                path,
                "--pixel-size",
                "1",
                "--jobs",
                "1",
                "--out",
                Path(folder) / "out",
            ]
            process = subprocess.Popen(
                [sys.executable, *command],
                stdout=subprocess.DEVNULL,
                env=os.environ | {"NEUROTALLY_DEBUG": "1", "OPENCV_FOR_THREADS_NUM": "1"},  # one process
            )
            usage = os.wait4(process.pid, 0)[2]
            found = pd.read_csv(Path(folder) / "out" / "cells.csv")[["x_px", "y_px"]].to_numpy()
        corners = range(0, side, PATCH)
        result = agreement(
            found, np.concatenate([patch.points + np.array([x, y]) for x in corners for y in corners]), 5
        )
        seconds = usage.ru_utime + usage.ru_stime
        memory = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
        print(
            f"  {side:,} × {side:,}: {seconds:.0f} s, {seconds / side**2 * 1e6:.2f} s per megapixel, {memory:.2f} GB; "
            f"of {result.marked:,} cells {result.marked - result.matched} missed, {result.found - result.matched} extra"
        )


if __name__ == "__main__":
    cv2.setNumThreads(1)
    parts = {"blob_log": against_blob_log, "click": click, "section": section}
    for name in sys.argv[1:] or parts:
        print(parts[name].__doc__, flush=True)
        parts[name]()
