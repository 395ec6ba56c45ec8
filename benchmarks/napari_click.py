"""Time from a click in a real napari window to new counts on screen, with 20,000 c-Fos cells in 12 regions.

Times count from the press of the button, which is let go at once. "counts" includes saving the correction, and
"marks" also redrawing the picture.

Run: python benchmarks/napari_click.py (under xvfb-run where there is no display)
"""

import runpy
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QApplication

from histo.cfos.simulate import simulate_section
from histo.regions.stored import StoredRegions, StoredShape, save_regions

CELLS, CLICKS, TARGET_MS = 20_000, 40, 100
PIXEL, TILE, TILES = 1.4, 512, 7


def write_section(path: Path) -> None:
    """A simulated field, tiled, with twelve round regions of 100 corners each."""
    field = simulate_section((TILE, TILE), cells=412, pixel_size=PIXEL, touching=0).image
    resolution = (1 / PIXEL, 1 / PIXEL)
    tifffile.imwrite(
        path, np.tile(field, (TILES, TILES)), imagej=True, resolution=resolution, metadata={"unit": "um"}
    )
    turn = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    circle = np.c_[np.cos(turn), np.sin(turn)] * 0.49
    cell = np.divide(TILE * TILES, (4, 3))
    shapes = [
        StoredShape(name=f"area {x}{y}", points=((circle + (x + 0.5, y + 0.5)) * cell).tolist())  # noqa: RUF005
        for x, y in np.ndindex(4, 3)
    ]
    save_regions(path, StoredRegions(shapes=shapes))


class PaintClock(QObject):
    """Notes the CPU and wall time when a widget is first painted."""

    def __init__(self, widget):
        super().__init__()
        self.painted = None
        widget.installEventFilter(self)

    def eventFilter(self, _watched, event):
        if event.type() == QEvent.Type.Paint and self.painted is None:
            self.painted = now()
        return False


def now() -> np.ndarray:
    return 1000 * np.array([time.process_time(), time.perf_counter()])


def measure(technician, path: Path) -> bool:
    technician.open(path, panel="cfos")
    panel, camera = technician.bench.cfos, technician.viewer.scene.camera
    if panel.counted is None:
        technician.press("Detect")
    cells = panel.counted.cells[["x_px", "y_px"]].to_numpy()
    assert len(cells) >= CELLS, f"only {len(cells)} cells were found"
    centre = np.divide(TILE * TILES, (8, 6))
    camera.center, camera.zoom = (0, *centre[::-1] * PIXEL), 1
    technician.wait(lambda: len(panel.marks.layers["found"].data) < len(cells))
    near = cells[np.abs(cells - centre).max(axis=1) < 200]
    places = np.random.default_rng(0).uniform(-200, 200, (1000, 2)) + centre
    empty = places[np.linalg.norm(places[:, None] - near, axis=2).min(axis=1) > 8]
    clock = PaintClock(panel.table.viewport())
    print(f"{len(cells)} cells; ms as median (slowest) of {CLICKS // 2} clicks")
    print(f"{'':8}{'counts, CPU':>16}{'counts, wall':>16}{'marks, CPU':>16}{'marks, wall':>16}")
    medians = []
    for name, targets in (("removed", near), ("added", empty)):
        times, marks = [], panel.marks.layers[name]
        for x, y in targets[: CLICKS // 2]:
            technician.hover(x, y)
            marked = len(marks.data)
            before, clock.painted, start = panel.table.texts(), None, now()
            technician.click(x, y, wait=False)
            while clock.painted is None or len(marks.data) == marked:
                QApplication.processEvents()
            QApplication.processEvents()  # draws the picture
            times.append(np.r_[clock.painted - start, now() - start])
            assert panel.table.texts() != before
        print(
            f"{name:8}"
            + "".join(f"{f'{np.median(own):.0f} ({own.max():.0f})':>16}" for own in np.transpose(times))
        )
        medians.append(np.median(times, axis=0)[0])
    return max(medians) < TARGET_MS


def main() -> int:
    driver = runpy.run_path(str(Path(__file__).resolve().parents[1] / "tests" / "plugins" / "technician.py"))
    with tempfile.TemporaryDirectory() as folder:
        write_section(Path(folder, "section.tif"))
        technician = driver["Technician"](folder)
        met = measure(technician, Path(folder, "section.tif"))
        technician.viewer.close()
    print(f"Counts in under {TARGET_MS} ms of CPU time: {'met' if met else 'NOT met'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
