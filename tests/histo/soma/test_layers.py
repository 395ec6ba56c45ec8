"""Layers from drawn boundary lines, through the soma command, for cells whose layers are known."""

import json

import numpy as np
import pandas as pd
import pytest
from roifile import ROI_TYPE, ImagejRoi

from histo.regions.stored import StoredRegions, StoredShape, save_regions
from histo.soma.simulate import write_stack
from histo.soma.stack import Spacing
from neurotally import read_results

# (x, y, level). The lines slope, so that the first two cells, at one height, lie in different layers.
CELLS = [(130, 40, 40), (30, 40, 80), (130, 90, 100), (30, 130, 160)]
LINES = {"L2/3|L4": [(20, 17), (140, 59)], "L4|L5": [(140, 124), (80, 103), (20, 82)]}
LAYERS = {40: "L2/3", 80: "L4", 100: "L4", 160: "L5"}
BACKGROUND = 10


def write_image(path, *, gain=1.0):
    z, y, x = np.ogrid[:14, :160, :160]
    signal = np.random.default_rng(0).normal(BACKGROUND, 1, (14, 160, 160))
    for cx, cy, level in CELLS:
        signal += gain * level * ((z - 7) ** 2 / 25 + ((y - cy) ** 2 + (x - cx) ** 2) / 144 < 1)
    write_stack(path, {"GAD65": signal.round().astype(np.uint8)}, Spacing(1.0, 0.6))
    return path


def in_napari(image, lines, *others):
    shapes = [StoredShape(kind="boundary", name=name, points=points) for name, points in lines.items()]
    save_regions(image, StoredRegions(shapes=[*shapes, *others]))


def in_imagej(image, lines):
    for name, points in lines.items():
        roi = ImagejRoi.frompoints(points, name=name)
        roi.roitype = ROI_TYPE.POLYLINE
        roi.tofile(image.with_name("m1_RoiSet.zip"), name=f"{points[0][1]}.roi")


def in_qupath(image, lines):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": p},
            "properties": {"name": name},
        }
        for name, p in lines.items()
    ]
    image.with_name("m1.geojson").write_text(json.dumps(features), encoding="utf-8")


def in_shapes_layer(image, lines):
    """As napari saves lines drawn on a stack, with their plane first."""
    rows = [
        (index, "path", vertex, 7, y, x, name)
        for index, (name, points) in enumerate(lines.items())
        for vertex, (x, y) in enumerate(points)
    ]
    columns = ["index", "shape-type", "vertex-index", "axis-0", "axis-1", "axis-2", "name"]
    pd.DataFrame(rows, columns=columns).to_csv(image.with_name("m1_shapes.csv"), index=False)


@pytest.fixture
def image(tmp_path):
    return write_image(tmp_path / "m1.tif")


@pytest.fixture
def soma(cli, tmp_path):
    def run(*inputs):
        status, output = cli("soma", *inputs, "--out", tmp_path / "out", "--jobs", 1)
        assert status == 0, output
        return read_results(tmp_path / "out" / "results.csv")

    return run


def layers(rows):
    cells = rows.query("measure == 'intensity'")
    return dict(zip(cells["value"].round(-1), cells["region"].fillna(""), strict=True))


def counts(rows):
    return rows.query("measure == 'soma_count'").set_index("region")["value"].to_dict()


@pytest.mark.parametrize("draw", [in_napari, in_imagej, in_qupath, in_shapes_layer])
def test_lines_give_each_cell_its_layer(soma, image, draw):
    draw(image, LINES)
    rows = soma(image)
    assert layers(rows) == LAYERS
    assert counts(rows) == {"L2/3": 1, "L4": 2, "L5": 1}


def test_lines_cut_an_outline_and_an_unnamed_side_is_left_out(soma, image):
    soma(image)  # results stored before the lines were drawn must not be reused
    outline = StoredShape(name="M1", hemisphere="left", points=[(0, 0), (159, 0), (159, 159), (0, 159)])
    lines = {"|L4": LINES["L2/3|L4"], "L4|L5": LINES["L4|L5"], "L5|L6": [(0, 150), (159, 155)]}
    in_napari(image, lines, outline)
    rows = soma(image)
    assert layers(rows) == {40: "", 80: "M1 L4", 100: "M1 L4", 160: "M1 L5"}
    assert counts(rows) == {"M1 L4": 2, "M1 L5": 1, "M1 L6": 0}
    outside = rows["qc"].str.contains("excluded: outside the regions")
    assert outside.any() and set(rows.loc[~outside, "hemisphere"]) == {"left"}


def test_layers_reach_the_table_and_the_model(soma, tmp_path):
    images = [write_image(tmp_path / f"m{n}.tif", gain=gain) for n, gain in enumerate((0.9, 1.0, 1.1))]
    for image in images:
        in_napari(image, LINES)
    soma(*images)
    table = pd.read_csv(next((tmp_path / "out").rglob("*layers.csv"))).set_index("region")
    assert table["mean"].to_dict() == pytest.approx({"L2/3": 40, "L4": 90, "L5": 160}, abs=1)
    assert table["sem"].to_numpy() == pytest.approx(0.1 * table["mean"].to_numpy() / np.sqrt(3), rel=0.1)
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "subtype × layer" in report and "not fitted" not in report and "nothing to compare" not in report


def test_lines_that_make_no_sequence_are_refused(cli, image, tmp_path):
    in_qupath(image, dict(zip(("L1|L2", "L4|L5"), LINES.values(), strict=True)))
    status, output = cli("soma", image, "--out", tmp_path / "out", "--jobs", 1)
    assert status != 0 and "do not make one sequence of layers" in output
