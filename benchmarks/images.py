"""Memory and time to go through a large TIFF window by window, beside tifffile reading it whole.

Run: python benchmarks/images.py [SIDE]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import tifffile

from histo.images.files import open_image

WINDOW = 2048
LAYOUTS = {
    "uncompressed": {},
    "compressed strips": {"compression": "zstd"},
    "compressed tiles": {"compression": "zstd", "tile": (512, 512)},
}


def total_by_windows(path: Path) -> int:
    with open_image(path) as (scene,):
        starts = range(0, scene.shape[1], WINDOW)
        return sum(
            int(scene.read(y=slice(y, y + WINDOW), x=slice(x, x + WINDOW)).sum())
            for y in starts
            for x in starts
        )


def main(side: int) -> None:
    patch = np.random.default_rng(0).integers(0, 64, (1000, 1000), np.uint16)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "section.tif"
        for name, options in LAYOUTS.items():
            tifffile.imwrite(path, np.tile(patch, (side // 1000,) * 2), maxworkers=1, **options)
            start = time.process_time()
            expected = int(tifffile.imread(path, maxworkers=1).sum())
            whole = time.process_time() - start
            start = time.process_time()
            total = total_by_windows(path)
            windows = time.process_time() - start
            tracemalloc.start()  # in a pass of its own, as tracing is slow
            total_by_windows(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{name}: at most {peak / 1e6:.0f} MB allocated for {2 * side**2 / 1e6:.0f} MB, "
                f"{windows / whole:.1f} times the CPU time of one whole read, same sum: {total == expected}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000)
