import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import shapely
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from roifile import ImagejRoi, roiwrite
from skimage.measure import grid_points_in_poly

from histo.images.choices import ImageSettings
from histo.images.files import open_image
from histo.regions.drawings import interpret
from histo.regions.effective import STALE, build_regions, image_regions
from histo.regions.find import region_files, sidecars
from histo.regions.shapes import Region
from histo.regions.stored import StoredRegions, StoredShape, import_regions, save_regions, to_stored
from neurotally.errors import InputError


@pytest.fixture
def image(tmp_path):
    tifffile.imwrite(tmp_path / "m01.tif", np.zeros((100, 200), np.uint8))
    return tmp_path / "m01.tif"


def rectangle(name, left, top, right, bottom):
    return ImagejRoi.frompoints([[left, top], [right, top], [right, bottom], [left, bottom]], name=name)


def regions_of(image, given=None):
    with open_image(image) as scenes:
        return image_regions(scenes[0], given)


def areas(regions):
    return {" ".join(region.columns().values()): pytest.approx(region.area_px) for region in regions}


def line(name, *points):
    return interpret(name, shapely.LineString(points))


def test_the_whole_image_by_default(image):
    regions = regions_of(image)
    assert areas(regions) == {"whole image": 20000} and not regions.drawn and not regions.notes


def test_parts_hemispheres_and_exclusion_zones(image):
    rois = [
        ("PL_L", 0, 0, 10, 10),
        ("PL_left", 20, 0, 30, 10),
        ("PL_R", 50, 0, 60, 10),
        ("fold", 55, 0, 90, 50),
    ]
    roiwrite(image.with_suffix(".zip"), [rectangle(*roi) for roi in [*rois, ("IL", 70, 10, 80, 20)]])
    regions = regions_of(image)
    assert areas(regions) == {"PL left": 200, "PL right": 50, "IL": 0}
    assert regions[2].qc.startswith("excluded") and regions.assign([25, 52, 57], [5, 5, 5]).tolist() == [
        0,
        1,
        -1,
    ]


@given(st.integers(1, 19), st.integers(1, 19))
def test_no_cell_on_a_shared_border_is_lost_or_counted_twice(cx, cy):
    corners = [(0, 0), (10, 0), (20, 0), (20, 20), (0, 20), (0, 0)]
    wedges = [Region("", shapely.Polygon([a, b, (cx, cy)])) for a, b in itertools.pairwise(corners)]
    x, y = np.mgrid[0:20:0.5, 0:20:0.5]
    assert (sum(wedge.contains(x, y) for wedge in wedges) == 1).all()


def test_slivers_go_to_one_neighbour_and_nested_regions_keep_their_cells():
    boxes = {"PL": (0, 0, 52, 50), "IL": (50, 0, 100, 50), "core": (10, 10, 20, 20)}
    regions = build_regions([interpret(name, shapely.box(*box)) for name, box in boxes.items()], 100, 200)
    assert areas(regions) == {"PL": 2600, "IL": 2400, "core": 100} and len(regions.notes) == 2
    assert [region.contains([51, 15], [9, 15]).tolist() for region in regions] == [[1, 1], [0, 0], [0, 1]]
    assert regions.assign([51, 15], [9, 15]).tolist() == [0, 2]


def test_masks_by_window_agree_with_scikit_image():
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    outline = 200.3 + np.c_[np.cos(angles), np.sin(angles)] * np.random.default_rng(0).uniform(
        120, 190, (40, 1)
    )
    expected = grid_points_in_poly((400, 400), outline[:, ::-1])
    region = Region("", shapely.Polygon(outline))
    np.testing.assert_array_equal(region.mask(slice(30, 390), slice(100, 400)), expected[30:390, 100:])
    np.testing.assert_array_equal(region.mask(slice(0, 399), slice(0, 399), step=3), expected[1::3, 1::3])


def test_regions_outside_the_image_are_reported(image):
    far, half = rectangle("far", 300, 0, 400, 50), rectangle("half", 150, 0, 250, 50)
    roiwrite(image.with_suffix(".zip"), [far, half])
    regions = regions_of(image)
    assert regions[0].qc.startswith("excluded") and regions[1].qc.startswith("50% of the region lies outside")
    assert areas(regions) == {"far": 0, "half": 2500}
    far.tofile(image.with_name("far.roi"))
    with pytest.raises(InputError, match="outside the image, which is 200 × 100"):
        regions_of(image, image.with_name("far.roi"))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_named_lines_give_layers_whatever_their_order_or_direction(order):
    lines = [
        line("SO|SP", (5, 79.5), (190, 79.5)),
        line("SR | SP", (195, 69.5), (10, 69.5)),
        line("SR/SLM", (20, 19.5), (180, 39.5)),
    ]
    found = areas(build_regions([lines[i] for i in order], 100, 200))
    assert found == {"SO": 4000, "SP": 2000, "SR": 8012.5, "SLM": 5987.5}


def test_lines_within_outlines_single_lines_and_unnamed_lines():
    outlines = [
        interpret("M1_L", shapely.box(0, 0, 50, 100)),
        interpret("M1_R", shapely.box(100, 0, 150, 90)),
    ]
    lines = [line("L1/L2/3", (10, 2), (10, 95)), line("L2/3|L1", (140, 95), (140, 2))]
    regions = build_regions(outlines + lines, 101, 200)
    assert areas(regions) == {
        "M1 L1 left": 1000,
        "M1 L2/3 left": 4000,
        "M1 L2/3 right": 3600,
        "M1 L1 right": 900,
    }
    assert regions[1].layer == "L2/3" and "above it or to its left" in regions.notes[0]
    unnamed = [line("b", (0, 59.5), (199, 59.5)), line("a", (0, 9.5), (199, 9.5))]
    assert areas(build_regions(unnamed, 100, 200)) == {"layer 1": 2000, "layer 2": 10000, "layer 3": 8000}
    open_ended = [line("|L1", (0, 9.5), (199, 9.5)), line("L1|", (0, 59.5), (199, 59.5))]
    assert areas(build_regions(open_ended, 100, 200)) == {"L1": 10000}
    with pytest.raises(InputError, match="one sequence"):
        build_regions([line("A|B", (0, 9), (199, 9)), line("C|D", (0, 59), (199, 59))], 100, 200)


def test_files_are_found_by_name_and_never_borrowed(image):
    own = [
        "ROI m01 IL.roi",
        "RoiSet_m01.zip",
        "m01.tif.geojson",
        "M01_RoiSet.ZIP",
        "m01_PL.roi",
        "m01_regions.tif",
    ]
    other = [
        "m01.csv",
        "m011.zip",
        "m01_2.roi",
        "m01_b.tif",
        "m01_b.roi",
        "m01_b_PL.roi",
        "m01_labels.tif",
        "._m01.roi",
    ]
    for name in [*own, *other, "m01_regions.csv", "RoiSet.zip"]:
        image.with_name(name).touch()
    assert {path.name for path in region_files(image, None)} == set(own)
    assert {path.name for path in sidecars(image, ImageSettings())} == {*own, "m01_regions.csv"}


def test_a_folder_a_pattern_and_a_lone_roi_set(image):
    folder = image.parent / "rois"
    folder.mkdir()
    with pytest.raises(InputError, match=r"no regions for m01\.tif"):
        regions_of(image, folder)
    rectangle("m01_PL_R", 0, 0, 10, 10).tofile(folder / "m01.roi")
    assert (
        areas(regions_of(image, folder))
        == areas(regions_of(image, folder / "{stem}.roi"))
        == {"PL right": 100}
    )
    roiwrite(image.with_name("RoiSet.zip"), [rectangle("IL", 0, 0, 5, 5)])
    assert areas(regions_of(image)) == {"IL": 25}
    image.with_name("m02.tif").touch()
    assert not regions_of(image).drawn and "RoiSet.zip was not used" in regions_of(image).notes[0]


def test_regions_of_one_scene(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for _ in range(2):
            writer.write(np.zeros((50, 50), np.uint8))
    roiwrite(tmp_path / "a.zip", [rectangle("PL scene 1", 0, 0, 5, 5), rectangle("PL_scene2", 0, 0, 6, 6)])
    with open_image(tmp_path / "a.ome.tif") as scenes:
        assert [areas(image_regions(scene)) for scene in scenes] == [{"PL": 25}, {"PL": 36}]


def test_napari_regions_replace_files_until_the_image_changes(image):
    rectangle("PL", 0, 0, 10, 10).tofile(image.with_suffix(".roi"))
    zone = StoredShape(kind="exclusion", points=[(-1, -1), (4.5, -1), (4.5, 50), (-1, 50)])
    save_regions(image, StoredRegions(shapes=[zone]))
    assert areas(regions_of(image)) == {"PL": 50}
    with open_image(image) as (scene,):
        (outline,) = import_regions(image.with_suffix(".roi"), scene)
    save_regions(image, StoredRegions(shapes=[outline.model_copy(update={"name": "IL"})]))
    assert areas(regions_of(image)) == {"IL": 100} and regions_of(image).corrected
    tifffile.imwrite(image, np.ones((100, 201), np.uint8))
    regions = regions_of(image)
    assert areas(regions) == {"PL": 100} and regions[0].qc == STALE and not regions.corrected


def test_holes_and_separate_parts_survive_storing():
    shape = shapely.box(0, 0, 9, 9).difference(shapely.box(2, 2, 4, 4)).union(shapely.box(20, 0, 25, 5))
    stored = StoredRegions(shapes=to_stored([interpret("DG", shape)]))
    assert build_regions(stored.drawings(), 50, 50)[0].shape.equals(shape)


def test_version_1_annotations_still_load(image):
    frozen = json.loads((Path(__file__).parent / "regions-v1.json").read_text())
    drawings = StoredRegions.model_validate(frozen["content"]).drawings()
    assert areas(build_regions(drawings, 100, 200)) == {"CA1 SO left 2": 384, "CA1 SP left 2": 1200, "PL": 50}
