"""Make the pictures of docs/napari.md by working through a copy of the sample study.

Run: xvfb-run -a -s "-screen 0 1366x768x24" python docs/make_screenshots.py
"""

import runpy
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from neurotally.samples import copy_samples

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"


def save(user, name: str, *, whole: bool = False) -> None:
    """The window, usually without napari's own docks on the left, in 256 colours."""
    path = IMAGES / f"napari-{name}.png"
    user.screenshot(path)
    with Image.open(path) as shot:
        corner = user.canvas.mapTo(user.window, user.canvas.rect().topLeft())
        box = (0, 0, *shot.size) if whole else (corner.x(), corner.y(), shot.width, shot.height - corner.y())
        picture = shot.convert("RGB").crop(box)
    picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(path, optimize=True)


def study(user) -> None:
    for key in ("Ctrl+Return", "Ctrl+Return", "Ctrl+F", "PgDown"):
        user.key(key)
    save(user, "study", whole=True)


def regions(user) -> None:
    user.tab("regions")
    user.bench.regions.name.setEditText("L2/3|L4")
    user.press("Boundary")
    user.outline((226, 95), (300, 110), (370, 112), (438, 100))
    user.press("Exclude")
    user.drag((40, 150), (75, 135), (110, 160), (100, 195), (55, 200), (40, 160))
    user.press("Exclude")
    user.type_in(user.bench.regions.table, 0, 1, "left")
    save(user, "regions")


def cfos(user) -> None:
    user.tab("cfos")
    panel = user.bench.cfos
    user.zoom_to(116, 100, 3)
    cells = panel.counted.cells
    for x, y in (
        cells.query("25 < x_px < 205 and 25 < y_px < 130").nsmallest(2, "intensity")[["x_px", "y_px"]].values
    ):
        user.click(x, y)
    places = np.mgrid[25:205, 25:130].reshape(2, -1).T
    unmarked = places[KDTree(cells[["x_px", "y_px"]]).query(places)[0] > 10]
    user.click(*unmarked[user.viewer.layers["image"].data[*unmarked.T[::-1], 2].argmin()])  # the darkest
    user.press("Learn from my corrections")
    save(user, "cfos")


def somata(user) -> None:
    user.session.choose_block("soma")
    user.wait()
    for key in ("A", "A", "R", "Down"):
        user.key(key)
    save(user, "somata")


def freezing(user) -> None:
    user.session.choose_block("freezing")
    user.wait()
    panel = user.bench.freezing
    bouts = panel.score.bouts.tolist()  # the automatic bouts stand in for a person's eye
    panel.transport.seek(15)
    user.score_by_hand(bouts, until=50)
    user.press("Calibrate")
    save(user, "freezing")
    user.tab("chambers")
    user.press("Chamber")
    user.drag((3, 8), (100, 100), (236, 172))
    user.press("Mask")
    user.outline((200, 2), (234, 2), (234, 30), (200, 30))
    user.press("Mask")
    save(user, "chambers")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        copy_samples(Path(folder, "study"))
        user = runpy.run_path(str(ROOT / "tests" / "plugins" / "technician.py"))["Technician"](folder)
        user.open(Path(folder, "study"))
        for workflow in (study, regions, cfos, somata, freezing):
            workflow(user)
        user.viewer.close()


if __name__ == "__main__":
    main()
