"""Regions drawn with the mouse on a scaled layer."""

import json

import numpy as np
import pytest
import roifile
import tifffile

from histo.images.files import open_image
from histo.regions.effective import image_regions

pytestmark = pytest.mark.gui
BRIGHT = np.s_[20:50, 60:100]


def write_image(path, pixel):
    image = np.full((90, 120), 10, np.uint8)
    image[BRIGHT] = 255
    tifffile.imwrite(path, image, imagej=True, resolution=(1 / pixel, 1 / pixel), metadata={"unit": "um"})
    return path


def regions_of(path):
    with open_image(path) as image:
        return {" ".join(region.columns().values()): region for region in image_regions(image[0])}


@pytest.fixture
def image(user, tmp_path):
    path = write_image(tmp_path / "a.tif", 0.37)
    user.open(path, write_image(tmp_path / "b.tif", 0.74), panel="regions")
    user.bench.regions.name.setEditText("")
    return path


def test_an_outline_around_what_is_on_screen_holds_exactly_those_pixels(user, image):
    shot = user.viewer.screenshot(canvas_only=True, flash=False)[
        : -user.canvas.height() // 6
    ]  # less the scale bar
    rows, columns = np.nonzero(shot[..., :3].min(axis=-1) > 200)
    from qtpy.QtCore import QPoint

    left, top, right, bottom = columns.min(), rows.min(), columns.max() + 1, rows.max() + 1
    corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top + 20)]
    user.press("Freehand")
    user.drag_through([user.canvas.mapTo(user.window, QPoint(int(x), int(y))) for x, y in corners])
    [region] = regions_of(image).values()
    assert np.array_equal(region.mask(slice(0, 90), slice(0, 120)), tifffile.imread(image) == 255)


def test_a_box_keeps_its_size_in_microns_when_moved_stretched_and_copied(user, image):
    panel = user.bench.regions
    panel.box_width.setValue(20)
    panel.box_height.setValue(10)
    user.press("Box")
    user.click(40, 60)
    user.type_in(panel.table, 0, 0, "BLA")
    user.type_in(panel.table, 0, 1, "R")
    user.press("Move")
    user.drag((40, 60), (45, 55), (50, 40))
    shape = regions_of(image)["BLA right"].shape
    assert shape.centroid.coords[0] == pytest.approx((50, 40), abs=0.3)
    right, bottom = shape.bounds[2:]
    user.drag((right, bottom), (right + 5, bottom + 5), (right + 12, bottom + 10))
    stretched = regions_of(image)["BLA right"].shape
    assert not stretched.equals(shape) and stretched.area * 0.37**2 == pytest.approx(200)

    user.key("PgDown")
    user.press("Copy previous")
    assert regions_of(image.with_name("b.tif"))["BLA right"].area_px * 0.74**2 == pytest.approx(200)
    panel.table.selectRow(0)
    user.press("Delete")
    assert list(regions_of(image.with_name("b.tif"))) == ["whole image"]
    user.key("Ctrl+Z")
    assert list(regions_of(image.with_name("b.tif"))) == ["BLA right"]


def test_imported_regions_are_cut_by_boundaries_and_exclusion_zones(user, image, tmp_path):
    (tmp_path / "other").mkdir()
    roi, geojson = tmp_path / "other" / "CA1.roi", tmp_path / "other" / "qupath.geojson"
    corners = np.array([(10, 10), (50, 10), (50, 80), (10, 80)])
    drawn = roifile.ImagejRoi.frompoints(corners, name="CA1")
    drawn.tofile(roi)
    rings = [(corners + (60, 0)).tolist(), [[80, 30], [90, 30], [90, 40], [80, 40]]]  # noqa: RUF005
    geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]}
    geojson.write_text(json.dumps({"type": "Feature", "geometry": geometry, "properties": {"name": "DG"}}))
    user.drop(roi, geojson)
    assert {name: region.area_px for name, region in regions_of(image).items()} == {"CA1": 2800, "DG": 2700}

    user.bench.regions.name.setEditText("SO|SP")
    user.press("Boundary")
    user.outline((5, 29.5), (55, 29.5))
    user.press("Exclude")
    user.drag((80, 50), (100, 50), (100, 70), (80, 70), (80, 55))
    areas = {name: region.area_px for name, region in regions_of(image).items()}
    assert areas == pytest.approx({"CA1 SO": 800, "CA1 SP": 2000, "DG": 2300}, abs=15)
    assert {"holes", "layer names"} <= {layer.name for layer in user.viewer.layers}

    user.bench.regions.name.setEditText("SR|SLM")  # shares no layer with the first line
    user.press("Boundary")
    user.outline((5, 60), (55, 60))
    assert "do not make one sequence" in user.messages()
    user.key("Ctrl+Z")
    assert len(user.session.regions) == 3
