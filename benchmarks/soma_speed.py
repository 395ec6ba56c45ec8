"""CPU time and peak memory of `neurotally soma` on a 1024 × 1024 × 30 stack of three channels.

The yardstick is one `scipy.ndimage.gaussian_filter` pass (σ 2) over the channels. Both run on one thread. The
command's time includes starting Python, reading the file, the figures and the report. Needs Linux or macOS.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

from histo.soma.simulate import simulate_stack, write_stack

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1")


def compare(pixel_size: float, folder: Path) -> None:
    """Time one stack: a simulated tile of 256 × 256 pixels, mirrored to 4 × 4."""
    side = 256 * pixel_size
    stack = simulate_stack(
        seed=2000, pixel_size=pixel_size, size=(30, side, side), cells=2 + 2 * (side > 100)
    ).stack
    tiles = {"GAD65": stack.signal, "PV": stack.marker, "DAPI": stack.nuclei}
    channels = {name: np.pad(tile, ((0, 0), (0, 768), (0, 768)), "symmetric") for name, tile in tiles.items()}
    path, out = folder / f"{pixel_size}.ome.tif", folder / f"out-{pixel_size}"
    write_stack(path, channels, stack.spacing)

    start = time.process_time()
    for channel in channels.values():
        ndimage.gaussian_filter(channel, 2)
    yardstick = time.process_time() - start

    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [
        sys.executable,
        "-m",
        "neurotally",
        "soma",
        path,
        "--marker",
        "PV",
        "--out",
        out,
        "--jobs",
        "1",
    ]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | ONE_THREAD)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    gigabytes = after.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    cells = len((out / "cells.csv").read_text(encoding="utf-8").splitlines()) - 1
    print(
        f"{pixel_size} µm, {cells} somata: {seconds:.1f} s against {yardstick:.1f} s, "
        f"ratio {seconds / yardstick:.1f}; peak {gigabytes:.2f} GB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for size in sorted(map(float, sys.argv[1:])) or (
            0.3,
            0.6,
        ):  # rising, as the peak is that of all runs so far
            compare(size, Path(scratch))
