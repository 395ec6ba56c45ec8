import contextlib
import json
import math

import numpy as np
import pytest
import shapely
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from histo.regions import imagej, labels, qupath, sheets
from histo.regions.drawings import interpret
from histo.regions.shapes import Region, from_corners
from neurotally.errors import InputError, InputWarning

BOUNDS = {"left": 10, "top": 20, "right": 50, "bottom": 40}
SQUARE = [[10, 20], [50, 20], [50, 40], [10, 40]]


def read_roi(tmp_path, roi):
    (tmp_path / "a.roi").write_bytes(roi.tobytes())
    return imagej.read_drawings(tmp_path / "a.roi")[0].shape


def test_one_rectangle_from_each_program_covers_the_same_pixels(tmp_path):
    expected = np.zeros((60, 70), np.uint8)
    expected[20:40, 10:50] = 1
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [[*SQUARE, SQUARE[0]]]})
    )
    rows = "".join(f"0,rectangle,{i},3,{y - 0.5},{x - 0.5}\n" for i, (x, y) in enumerate(SQUARE))
    (tmp_path / "shapes.csv").write_text("index,shape-type,vertex-index,axis-0,axis-1,axis-2\n" + rows)
    (tmp_path / "boxes.csv").write_text("Region;X;Y;Width (µm);Height (µm)\nPL;29,5;29,5;20;10\n", "utf-8")
    (tmp_path / "labels.csv").write_text("id,name\n1,PL\n")
    tifffile.imwrite(tmp_path / "labels.tif", expected)
    shapes = [
        read_roi(tmp_path, ImagejRoi(roitype=ROI_TYPE.RECT, **BOUNDS)),
        read_roi(tmp_path, ImagejRoi.frompoints(SQUARE)),
        qupath.read_drawings(tmp_path / "a.geojson")[0].shape,
        sheets.read_drawings(tmp_path / "shapes.csv", tmp_path / "m.tif", None)[0].shape,
        sheets.read_drawings(tmp_path / "boxes.csv", tmp_path / "m.tif", 0.5)[0].shape,
        labels.read_drawings(tmp_path / "labels.tif", 60, 70)[0].shape,
    ]
    for shape in shapes:
        assert shape.bounds == (9.5, 19.5, 49.5, 39.5)
        np.testing.assert_array_equal(Region("", shape).mask(slice(0, 60), slice(0, 70)), expected)


def test_curved_imagej_areas(tmp_path):
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, **BOUNDS)
    rounded = ImagejRoi(roitype=ROI_TYPE.RECT, rounded_rect_arc_size=10, **BOUNDS)
    parabola = np.float32([0, 0, 0, 2, 30, 60, 60, 0, 4])
    curved = ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(parabola), multi_coordinates=parabola)
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    spline = ImagejRoi.frompoints(100 + 50 * np.c_[np.cos(angles), np.sin(angles)])
    spline.roitype, spline.options = ROI_TYPE.POLYGON, spline.options | ROI_OPTIONS.SPLINE_FIT
    areas = [read_roi(tmp_path, roi).area for roi in (oval, rounded, curved, spline)]
    assert areas == pytest.approx([math.pi * 200, 800 - 25 * (4 - math.pi), 1200, math.pi * 2500], rel=2e-3)


def test_a_freehand_line_that_crosses_itself_keeps_both_lobes(tmp_path):
    assert read_roi(tmp_path, ImagejRoi.frompoints([[0, 0], [20, 20], [20, 0], [0, 20]])).area == 200


@pytest.mark.realdata
def test_files_saved_by_imagej_and_qupath(data):
    folder = data / "histo" / "roi_files"
    kinds = {path.stem: imagej.read_drawings(path) for path in (folder / "imagej_roi_types").glob("*.roi")}
    for name, drawings in kinds.items():
        expected = [] if "point" in name else ["boundary" if "line" in name else "outline"]
        assert [drawing.kind for drawing in drawings] == expected
        assert all(drawing.shape.is_valid and not drawing.shape.is_empty for drawing in drawings)
    for name in ("composite-brush-donut", "composite-oval-in-rect", "composite-rect-in-rect"):
        assert len(kinds[name][0].shape.interiors) == 1
    assert kinds["oval-left"][0].shape.bounds[0] == pytest.approx(-3.5)
    assert len(imagej.read_drawings(folder / "RoiSet.zip")) == 115
    assert [d.name for d in qupath.read_drawings(folder / "qupath" / "qupath05.geojson")] == ["UT", "I", "I"]
    assert len(qupath.read_drawings(folder / "qupath" / "TD_01_verysmall_mIF.geojson")) == 6


def test_qupath_classes_holes_and_detections(tmp_path):
    ring = shapely.box(0, 0, 10, 10).difference(shapely.box(2, 2, 4, 4)).__geo_interface__
    properties = [
        {"name": "BLA", "classification": {"names": ["Left", "BLA"]}},
        {"name": "torn", "classification": {"name": "Ignore*"}},
        {"objectType": "cell"},
    ]
    (tmp_path / "a.geojson").write_text(json.dumps([{"geometry": ring, "properties": p} for p in properties]))
    region, zone = qupath.read_drawings(tmp_path / "a.geojson")
    assert (region.name, region.hemisphere, region.shape.area, zone.kind) == ("BLA", "left", 96, "exclusion")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("BLA_L", ("outline", "BLA", "left", "")),
        ("CA1 (right) section 2", ("outline", "CA1", "right", "2")),
        ("PL_sec03_R", ("outline", "PL", "right", "03")),
        ("Left: ACA", ("outline", "ACA", "left", "")),
        ("cortex S1", ("outline", "cortex S1", "", "")),
        ("left", ("outline", "left", "", "")),
        ("Fold_2", ("exclusion", "Fold_2", "", "")),
        ("folium", ("outline", "folium", "", "")),
    ],
)
def test_what_a_name_says(text, expected):
    drawing = interpret(text, shapely.box(0, 0, 1, 1))
    assert (drawing.kind, drawing.name, drawing.hemisphere, drawing.section) == expected


def test_one_table_of_boxes_for_a_study(tmp_path):
    path = tmp_path / "boxes.csv"
    path.write_text(
        "image,name,x,y,size_um,angle,hemisphere,section\nm1,PL,500,500,300,45,L,01\nm2.tif,IL,9,9,500,,,\n"
    )
    (box,) = sheets.read_drawings(path, tmp_path / "m1.tif", 1.5)
    assert (box.name, box.hemisphere, box.section) == ("PL", "left", "01")
    assert (box.shape.area, box.shape.bounds[2]) == pytest.approx((200**2, 500 + 100 * 2**0.5))
    with pytest.raises(InputError, match="--pixel-size"):
        sheets.read_drawings(path, tmp_path / "m1.tif", None)
    path.write_text("name,x,y,width,height\nPL,1,1,300,300\n")
    with pytest.raises(InputError, match="width_um"):
        sheets.read_drawings(path, tmp_path / "m1.tif", 1)


@given(arrays(np.uint8, st.tuples(st.integers(1, 9), st.integers(1, 9)), elements=st.integers(0, 3)))
def test_traced_labels_give_back_their_pixels(image):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(labels, "_BAND", 4)
        shapes = labels.trace_labels(image, "a.tif")
    assert set(shapes) == set(image.ravel()) - {0}
    for value, shape in shapes.items():
        assert shape.is_valid and shape.area == (image == value).sum()
        mask = Region("", from_corners(shape)).mask(*(slice(0, size) for size in image.shape))
        np.testing.assert_array_equal(mask, image == value)


def test_a_reduced_colour_atlas_is_stretched_and_named(tmp_path):
    atlas = np.zeros((10, 20, 3), np.uint8)
    atlas[:, :5], atlas[:, 15:] = (255, 0, 9), (1, 2, 3)
    Image.fromarray(atlas).save(tmp_path / "a.png")
    (tmp_path / "names.csv").write_text("name,color,hemisphere\nCA1,#FF0009,R\n")
    with pytest.warns(InputWarning) as notes:
        unnamed, named = labels.read_drawings(tmp_path / "a.png", 100, 200)
    assert "stretched" in str(notes[0].message) and unnamed.name in str(notes[1].message)
    assert (named.name, named.hemisphere, named.shape.bounds) == ("CA1", "right", (-0.5, -0.5, 49.5, 99.5))
    with pytest.raises(InputError, match="proportions"):
        labels.read_drawings(tmp_path / "a.png", 200, 200)


def test_a_palette_does_not_change_labels(tmp_path):
    picture = Image.fromarray(np.uint8([[0, 1, 2]]))
    picture.putpalette([0, 0, 0, 200, 10, 10, 10, 200, 10])
    picture.save(tmp_path / "a.png")
    (tmp_path / "a.json").write_text('{"1": "PL", "2": "IL"}')
    assert [drawing.name for drawing in labels.read_drawings(tmp_path / "a.png", 1, 3)] == ["PL", "IL"]


JSON = st.recursive(
    st.none() | st.floats() | st.sampled_from(["Polygon", "Point", "LineString", "MultiPolygon", "x"]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(
            st.sampled_from(["type", "coordinates", "features", "geometry", "properties"]), inner
        )
    ),
)


@given(JSON, st.lists(st.tuples(st.integers(4, 95), st.integers(0, 255)), max_size=4))
def test_damaged_files_give_valid_shapes_or_a_plain_error(tmp_path_factory, content, changes):
    folder = tmp_path_factory.mktemp("damaged")
    roi = bytearray(ImagejRoi.frompoints(np.array(SQUARE, float), name="a").tobytes())
    for place, value in changes:
        roi[place] = value
    (folder / "a.roi").write_bytes(roi)
    (folder / "a.geojson").write_text(json.dumps(content))
    for reader, name in ((imagej, "a.roi"), (qupath, "a.geojson")):
        with contextlib.suppress(InputError):
            assert all(d.kind == "boundary" or d.shape.is_valid for d in reader.read_drawings(folder / name))
