import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from histo.points import find_points, read_points
from histo.regions.export import cells_to_geojson, cells_to_imagej
from neurotally.errors import InputError

COUNTER = """<?xml version="1.0" encoding="UTF-8"?><CellCounter_Marker_File><Marker_Data><Marker_Type><Type>1</Type>
<Marker><MarkerX>12</MarkerX><MarkerY>30</MarkerY><MarkerZ>6</MarkerZ></Marker></Marker_Type></Marker_Data>
</CellCounter_Marker_File>"""


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "x,y,z\n12,30,2\n"),
        ("a.csv", "Counted on Monday\n\n Y ; X ; Z \n30,0;12,0;2\n"),
        ("a.csv", " ,Area,X,Y,Slice\n1,0,12,30,3\n"),
        ("a.csv", "index,axis-0,axis-1,axis-2\n0,2,30,12\n"),
        ("a.csv", "cell,x_px,y_px,z_px\n1,12,30,2\n"),
        ("a.xml", COUNTER),
        ("a.geojson", json.dumps({"type": "MultiPoint", "coordinates": [[12.5, 30.5]], "plane": {"z": 2}})),
    ],
)
def test_one_cell_in_each_format(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_points(tmp_path / name, channels=2)[["x", "y", "z"]].to_numpy().tolist() == [[12, 30, 2]]


def test_a_counted_image_may_have_no_cells(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n")
    assert read_points(tmp_path / "a.csv").shape == (0, 4)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "x,y\n1,2\n3,\n", "line 3"),
        ("a.csv", "a,b\n1,2\n", "no column 'x'"),
        ("a.csv", "index,shape-type,axis-0,axis-1\n0,line,1,2\n", "shapes"),
        ("a.xml", COUNTER[:150], "damaged"),
        ("a.xml", COUNTER.replace("12", ""), "without a position"),
        ("a.xml", "<a/>", "not a Cell Counter"),
        ("a.roi", "text", "not an ImageJ ROI"),
        ("a.zip", "text", "damaged"),
    ],
)
def test_unusable_files(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_points(tmp_path / name)


POSITIONS = st.tuples(
    st.floats(0, 90000), st.floats(0, 90000), st.integers(1, 40), st.sampled_from(["PL", "../海"])
)


@given(st.lists(POSITIONS, min_size=1, max_size=6))
def test_exported_cells_read_back(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("export")
    cells = pd.DataFrame(rows, columns=["x_px", "y_px", "z_px", "region"]).sort_values(
        "region", kind="stable"
    )
    (folder / "a.zip").write_bytes(cells_to_imagej(cells, channels=3))
    (folder / "a.geojson").write_bytes(cells_to_geojson(cells.assign(intensity=np.nan)))
    for name in ("a.zip", "a.geojson"):
        points = read_points(folder / name, channels=3)
        np.testing.assert_allclose(points[["x", "y", "z"]], cells[["x_px", "y_px", "z_px"]], atol=0.01)
    assert points["kind"].tolist() == cells["region"].tolist()


@pytest.mark.parametrize("count", [0, 70000])
def test_imagej_export_of_no_cells_and_of_more_than_16_bits_can_count(tmp_path, count):
    from histo.regions.imagej import read_rois

    cells = pd.DataFrame({"x_px": np.arange(count) % 300, "y_px": np.arange(count) // 300})
    (tmp_path / "a.zip").write_bytes(cells_to_imagej(cells))
    assert sum(roi.n_coordinates for roi in read_rois(tmp_path / "a.zip")) == count


def test_points_are_found_by_the_image_name(tmp_path):
    for name in ("m1.zip", "m1.csv", "m10.csv", "CellCounter_m2.xml"):
        (tmp_path / name).touch()
    found = [find_points(tmp_path / name, tmp_path) for name in ("m1.ome.tif", "m2.czi", "m3.tif")]
    assert found == [tmp_path / "m1.csv", tmp_path / "CellCounter_m2.xml", None]


@pytest.mark.realdata
def test_files_saved_by_imagej(data):
    folder = data / "histo" / "roi_files"
    counted = read_points(folder / "cellcounter" / "CellCounter_51715_glom6.xml")
    assert len(counted) == 48 and counted.iloc[0].tolist() == [97, 59, 40, "3"]
    (expected,) = json.loads((folder / "imagej_roi_types" / "multipoint.json").read_text()).values()
    points = read_points(folder / "imagej_roi_types" / "multipoint.roi")
    np.testing.assert_allclose(points[["x", "y"]].T, [expected["x"], expected["y"]])
