from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from histo.blot.boxes import Box, drawn_boxes
from histo.blot.finding import find_boxes
from histo.blot.planes import as_plane
from histo.blot.sheet import Lanes
from histo.blot.simulate import Look, simulate_blot
from histo.blot.volumes import measure_bands
from neurotally.errors import InputError

AMOUNTS = np.array([[0.5, 0.7, 0.6, 1.8, 1.2, 2.0], [1.0, 1.3, 0.9, 1.2, 1.0, 1.4]])
LOOK = Look(pitch=36, specks=0, noise=0.005)


def kinds(letters):
    return [{"s": "sample", "L": "ladder", "-": "empty"}[letter] for letter in letters]


def sheet(letters):
    return Lanes(tuple(kinds(letters)), pd.DataFrame(index=[i for i, c in enumerate(letters) if c == "s"]))


def measure(image, letters="ssssss"):
    plane = as_plane(image, ceiling=np.iinfo(image.dtype).max)
    return measure_bands(plane, find_boxes([plane.signal], sheet(letters))[0])


def assert_in_proportion(bands, amounts, within=0.05):
    scale = np.array([[band.volume for band in row] for row in bands]) / amounts
    assert scale.shape == np.shape(amounts)
    assert scale.max() / scale.min() < 1 + within


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"dark": False, "bits": 8},
        {"tilt": -8, "smile": 0.5},
        {"bend": -0.3, "fan": 0.15, "uneven": 0.6},
        {"width": 0.9, "dip": 0},
        {"width": 0.65, "dip": 0.4},
        {"thickness": 0.3, "uneven": 0.1},
        {"pitch": 20, "thickness": 0.2},
        {"pitch": 140},
    ],
    ids=str,
)
def test_volumes_follow_the_amounts(change):
    assert_in_proportion(measure(simulate_blot(AMOUNTS, look=replace(LOOK, **change))), AMOUNTS)


@pytest.mark.parametrize(
    ("loaded", "listed"),
    [
        ("Lsss-sss", "Lsss-sss"),
        ("-ssssss", "Lssssss"),
        ("-ssssssL", "LssssssL"),
        ("s-s-s-s-s-s", "s-s-s-s-s-s"),
    ],
)
def test_ladders_and_empty_lanes_keep_samples_in_their_lanes(loaded, listed):
    assert_in_proportion(measure(simulate_blot(AMOUNTS, kinds=kinds(loaded), look=LOOK), listed), AMOUNTS)


@pytest.mark.parametrize(
    ("loaded", "listed"),
    [
        ("ssssss", "sssss"),
        ("ssssss", "sssssss"),
        ("ssssss", "s" * 11),
        ("ssssss", "s" * 12),
        ("ssssss", "sss"),
        ("ssssss", "Lsssss"),
        ("Lssssss", "sssssss"),
        ("Lssssss", "Lsssssss"),
        ("sss-sss", "ssssss"),
        ("sss-sss", "ss-ssss"),
    ],
)
def test_a_sheet_that_disagrees_is_refused(loaded, listed):
    with pytest.raises(InputError, match=f"shows bands in .* its sheet lists {len(listed)} lanes"):
        measure(simulate_blot(AMOUNTS, kinds=kinds(loaded), look=LOOK), listed)


def test_absent_bands_are_measured_and_flagged():
    amounts = AMOUNTS * [[0, 0, 0, 1, 1, 1], [1] * 6]
    target, _ = measure(simulate_blot(amounts, look=LOOK))
    assert ["no band" in band.qc for band in target] == [True] * 3 + [False] * 3
    assert max(abs(band.volume) for band in target[:3]) < 0.02 * target[3].volume


@pytest.mark.parametrize("dark", [True, False])
def test_only_saturated_bands_are_flagged(dark):
    amounts = AMOUNTS * [[1, 1, 1, 1, 1, 3], [1] * 6]
    image = simulate_blot(amounts, look=replace(LOOK, dark=dark, bits=8))
    for pixels in (image, image.astype("uint16") * 100 + 900):  # the second never reaches its type's limits
        flagged = [["saturated" in band.qc for band in row] for row in measure(pixels)]
        assert flagged == [[False] * 5 + [True], [False] * 6]


def test_a_background_stretched_to_white_is_flagged():
    image = simulate_blot(AMOUNTS, look=replace(LOOK, bits=8, uneven=0.02))
    bands = measure(np.minimum(image * 1.1, 255).astype("uint8"))
    assert all("background is clipped" in band.qc for row in bands for band in row)


def test_a_speck_in_a_box_is_removed():
    image = simulate_blot(AMOUNTS, look=LOOK)
    before = measure(image)[0][0]
    y, x = before.box.pixels()
    image[y[2, 12] : y[2, 12] + 3, x[2, 12] : x[2, 12] + 3] = 0
    after = measure(image)[0][0]
    assert after.volume == pytest.approx(before.volume, rel=0.02)
    assert after.qc == "a speck was removed"


def test_a_small_membrane_on_a_dark_table_and_a_cropped_strip():
    image = simulate_blot(AMOUNTS, look=replace(LOOK, tilt=0, smile=0))
    table = np.random.default_rng(0).normal(9000, 100, (400, 600)).astype("uint16")
    table[90 : 90 + image.shape[0], 150 : 150 + image.shape[1]] = image
    assert_in_proportion(measure(table), AMOUNTS)
    assert_in_proportion(measure(image[54:90, 30:-30]), AMOUNTS[:1])


def test_a_doublet_is_two_rows():
    look = replace(LOOK, dark=False, uneven=0.05)
    first, second = (simulate_blot(row, look=look, seed=i) for i, row in enumerate(AMOUNTS))
    assert_in_proportion(
        measure(first + ndimage.shift(second, (13, 0), order=0, mode="mirror")), AMOUNTS, 0.1
    )


@pytest.mark.parametrize("noise", [0, 50])
def test_an_image_without_bands_is_refused(noise):
    with pytest.raises(InputError, match="no bands"):
        measure(np.random.default_rng(0).normal(3000, noise, (100, 200)).astype("uint16"))


@given(st.floats(-0.3, 0.3), st.floats(-2, 2), st.floats(-0.02, 0.02), st.floats(50, 500))
def test_a_smooth_background_adds_nothing(across, down, curve, height):
    y, x = np.indices((60, 40))
    image = 1000 + down * y + curve * y**2 + across * x
    image[27:33, 5:35] += height
    [[band]] = measure_bands(
        as_plane(image, polarity="light"), [[Box(2, np.full(36, 20), np.ones((20, 36), bool))]]
    )
    assert band.volume == pytest.approx(180 * height, rel=1e-3, abs=0.5)


@given(st.permutations(range(6)))
def test_drawn_boxes_are_sorted_by_place(order):
    corners = [(10 + 30 * lane + 4 * row, 10 + 25 * row + 15 * lane) for row in range(2) for lane in range(3)]
    shapes = [shapely.box(x - 0.5, y - 0.5, x + 24.5, y + 9.5) for x, y in corners]
    grid = drawn_boxes([shapes[i] for i in order], sheet("Lsss"))
    assert [(box.left, box.top[0]) for row in grid for box in row] == corners
    assert {box.mask.sum() for row in grid for box in row} == {250}
    with pytest.raises(InputError, match="different numbers of boxes"):
        drawn_boxes([shapes[i] for i in order[1:]], sheet("Lsss"))
    with pytest.raises(InputError, match="boxes in 3 lanes, but its sheet lists 4"):
        drawn_boxes(shapes, sheet("ssss"))
