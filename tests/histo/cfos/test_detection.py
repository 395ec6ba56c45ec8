import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from histo.cfos import phantom
from histo.cfos.agreement import Agreement, agreement
from histo.cfos.detection import detect_nuclei, find_candidates
from histo.cfos.grid import Grid
from histo.cfos.simulate import simulate_section, simulate_stack
from histo.cfos.specimen import array_specimen
from neurotally.errors import InputError

KINDS = [
    ("fluorescent", "none"),
    ("brightfield", "none"),
    ("dab", "methyl green"),
    ("dab", "haematoxylin"),
    ("dab", "none"),
]


def xy(cells):
    return cells[["x_px", "y_px"]].to_numpy()


@pytest.mark.parametrize(("staining", "counterstain"), KINDS)
def test_touching_nuclei_are_found_among_artefacts_and_the_staining_is_recognised(staining, counterstain):
    made = simulate_section(
        (400, 400), cells=120, staining=staining, counterstain=counterstain, touching=0.4, artefacts=True
    )
    found = find_candidates(array_specimen(made.image, pixel_size=1))
    assert (found.staining.kind, found.staining.counterstain_name) == (staining, counterstain)
    assert agreement(xy(found.table.query("confidence >= 0.5")), made.points, 4).f1 > 0.92


@pytest.mark.parametrize(("staining", "counterstain"), KINDS)
def test_a_control_stays_empty(staining, counterstain):
    made = simulate_section((500, 500), cells=0, staining=staining, counterstain=counterstain)
    assert detect_nuclei(made.image, pixel_size=1).empty


def test_unstained_nuclei_in_a_fluorescent_control_are_not_taken_for_brightfield():
    rng = np.random.default_rng(0)
    holes = phantom.nuclei(
        (400, 400), rng.uniform(0, 400, (150, 2)), np.full(150, 11), np.full(150, 0.5), rng
    )
    assert detect_nuclei(rng.poisson(40 * (1 - holes)).astype(np.uint8), pixel_size=1).empty


def test_a_camera_offset_with_few_nuclei_is_not_taken_for_brightfield():
    stack = simulate_stack((12, 96, 96), np.array([(25, 25, 2), (70, 30, 9), (40, 70, 9)]), z_step=3)
    assert len(detect_nuclei(stack, pixel_size=1, z_step=3)) == 3
    field = simulate_section((500, 500), cells=2).image.astype(np.uint16) // 4 + 150
    assert len(detect_nuclei(field, pixel_size=1)) == 2


def test_faint_nuclei_are_judged_alike_with_and_without_bright_ones():
    rng = np.random.default_rng(0)
    shape = (500, 500)
    centres = phantom.scatter(shape, 200, 22, rng)
    ground = 30 + 1.5 * phantom.texture(shape, 3, rng) + rng.normal(0, 2, shape)
    faint = phantom.nuclei(shape, centres[:100], np.full(100, 11), np.linspace(4, 25, 100), rng)
    bright = phantom.nuclei(shape, centres[100:], np.full(100, 11), np.full(100, 120), rng)
    alone, among = (
        agreement(xy(detect_nuclei(image, pixel_size=1)), centres[:100, ::-1], 5).matched
        for image in (ground + faint, ground + faint + bright)
    )
    assert 30 < alone < 95
    assert abs(among - alone) <= 0.1 * alone


@pytest.mark.parametrize("staining", ["fluorescent", "brightfield", "dab"])
def test_brightness_and_bit_depth_do_not_matter(staining):
    image = simulate_section((256, 256), cells=50, staining=staining).image
    expected = detect_nuclei(image, pixel_size=1)
    for copy in (image // 2, image.astype(np.uint16) * 257, image.astype(np.uint16) * 16, image / 255):
        assert agreement(xy(detect_nuclei(copy, pixel_size=1)), xy(expected), 2).f1 == 1


@pytest.mark.parametrize(("pixel_size", "diameter"), [(0.4, 8.5), (1, 15), (2.5, 11)])
def test_position_and_size_are_true_at_any_scale(pixel_size, diameter):
    side = round(250 / pixel_size)
    made = simulate_section((side, side), cells=30, pixel_size=pixel_size, diameter=diameter, touching=0)
    cells = detect_nuclei(made.image, pixel_size=pixel_size)
    assert agreement(xy(cells), made.points, 3 / pixel_size).f1 > 0.96
    errors = xy(cells)[:, None] - made.points
    nearest = errors[np.arange(len(cells)), np.hypot(*errors.T).argmin(axis=0)]
    assert np.abs(np.median(nearest, axis=0)).max() * pixel_size < 0.4
    assert cells["diameter_um"].median() == pytest.approx(diameter, rel=0.2)


def test_tiles_change_nothing():
    image = simulate_section((200, 1500), cells=600, touching=0.5).image
    for turned in (image, image.T):
        specimen = array_specimen(turned, pixel_size=1.1)
        pd.testing.assert_frame_equal(
            find_candidates(specimen, tile=128).table, find_candidates(specimen).table, atol=0.011
        )


@pytest.mark.parametrize("z_step", [2.0, None])
def test_a_nucleus_counts_once_in_a_stack_even_beneath_another(z_step):
    centres = np.array(
        [[20, 20, 4], [20, 20, 13], [50, 30, 8], [61, 30, 9], [30, 60, 0], [60, 62, 17]], float
    )
    cells = detect_nuclei(simulate_stack((18, 80, 80), centres), pixel_size=1, z_step=z_step)
    found = cells[["x_px", "y_px", "z_px"]].to_numpy()
    assert agreement(found, centres, 3) == Agreement(6, 6, 6)


@pytest.mark.parametrize("staining", ["fluorescent", "dab"])
def test_bare_glass_is_no_tissue(staining):
    made = simulate_section((600, 600), cells=150, staining=staining, artefacts=True, seed=3)
    blank = find_candidates(array_specimen(made.image, pixel_size=1)).blank
    assert made.tissue.mean() < 0.9
    assert 1 - blank.area / 600**2 == pytest.approx(made.tissue.mean(), abs=0.03)


def test_nuclei_on_a_black_ground_are_found_and_that_ground_is_tissue():
    rng = np.random.default_rng(0)
    centres = phantom.scatter((300, 300), 25, 20, rng)
    image = phantom.nuclei((300, 300), centres, np.full(25, 11), np.full(25, 200), rng).astype(np.uint8)
    found = find_candidates(array_specimen(image, pixel_size=1))
    assert agreement(xy(found.table.query("confidence >= 0.5")), centres[:, ::-1], 3).f1 == 1
    assert found.blank.is_empty


@pytest.mark.parametrize("value", [0, 255, np.nan])
@pytest.mark.parametrize("shape", [(40, 30), (40, 30, 3), (2, 40, 30)])
def test_a_flat_image_has_no_cells(value, shape):
    assert detect_nuclei(np.full(shape, value, float), pixel_size=1).empty


@pytest.mark.parametrize(("pixel_size", "words"), [(10, "spans only"), (0.001, "smaller than a nucleus")])
def test_an_impossible_scale_is_refused(pixel_size, words):
    with pytest.raises(InputError, match=words):
        detect_nuclei(np.zeros((64, 64)), pixel_size=pixel_size)


@given(st.integers(5, 60), st.integers(5, 60), st.floats(3, 30))
def test_resampling_keeps_a_level_and_tiles_cover_the_grid_once(height, width, diameter):
    grid = Grid.for_nuclei((height, width), diameter)
    covered = np.zeros(grid.shape)
    for tile in grid.tiles(16):
        covered[tile.core] += grid.resample(lambda y, x: np.full((1, height, width), 7)[:, y, x], tile.core)[
            0
        ]
    np.testing.assert_allclose(covered, 7, rtol=1e-5)


@given(st.integers(0, 25), st.integers(0, 25), st.integers(0, 999))
def test_matching_finds_as_many_pairs_as_the_hungarian_method(first, second, seed):
    a, b = np.split(np.random.default_rng(seed).uniform(0, 10, (first + second, 2)), [first])
    near = np.linalg.norm(a[:, None] - b, axis=2) <= 2
    assert agreement(a, b, 2).matched == near[linear_sum_assignment(near, maximize=True)].sum()


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("lab", "name", "pixel_size", "radius"), [("mue", "1051", 1.25, 5.8), ("inns1", "1124", 1, 5.1)]
)
def test_agrees_with_the_experts(data, lab, name, pixel_size, radius):
    folder = data / "histo" / "cfos_fluorescent" / f"lab-{lab}"
    labels, count = ndimage.label(
        np.asarray(Image.open(next(folder.glob(f"labels/est_GT/{name}*"))).convert("L"))
    )
    marked = np.array(ndimage.center_of_mass(labels > 0, labels, range(1, count + 1)))[:, ::-1]
    cells = detect_nuclei(np.asarray(Image.open(folder / "images" / f"{name}.png")), pixel_size=pixel_size)
    assert agreement(xy(cells), marked, radius).f1 > 0.84


@pytest.mark.realdata
def test_rounding_a_dim_image_to_few_grey_values_makes_no_cells(data):
    image = np.asarray(Image.open(data / "histo/cfos_fluorescent/lab-inns1/images/1107.png"))
    full, half = (len(detect_nuclei(copy, pixel_size=1)) for copy in (image, image // 2))
    assert half == pytest.approx(full, rel=0.1)


@pytest.mark.realdata
@pytest.mark.parametrize("count", [8, 16])
def test_counts_an_embryo(data, count):
    stack = tifffile.imread(data / "histo" / "nuclei_3d" / "images_raw" / f"{count}_cell_stage.tif")
    assert len(detect_nuclei(stack, pixel_size=1, diameter=16)) == count


def test_points_of_light_on_dark_glass_are_no_nuclei():
    rng = np.random.default_rng(0)
    image = np.zeros((400, 400))
    image[20::40, 20::40] = rng.uniform(2_000, 20_000, (10, 10))
    image = rng.poisson(5 + ndimage.gaussian_filter(image, 1.3))  # 3 µm wide at half height
    assert len(detect_nuclei(image, pixel_size=1, staining="fluorescent")) == 0
