"""The method on arrays, against simulated truth and hand-built cells."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from histo.soma import filters, grid
from histo.soma.cell import CUT, SATURATED, SINGLE_PLANE, measure_cell
from histo.soma.cytoplasm import find_background, find_boutons
from histo.soma.depth import measure_depth_loss
from histo.soma.segment import segment_somata
from histo.soma.settings import SomaSettings
from histo.soma.simulate import simulate_stack
from histo.soma.somata import Somata
from histo.soma.squares import place_squares
from histo.soma.stack import Patch, Spacing, Stack

SPACING = Spacing(1.0, 0.5)
SMALL = {"seed": 501, "pixel_size": 0.5, "size": (22, 62, 62), "cells": 4, "cut_cells": False}


@pytest.fixture(scope="module")
def simulation():
    return simulate_stack(**SMALL)


def ball(centre, radius, shape=(21, 90, 110)):
    z, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    return (z - centre[0]) ** 2 + (y / 2 - centre[1]) ** 2 + (x / 2 - centre[2]) ** 2 < radius**2


def imaged(dye, seed=0):
    return (
        np.random.default_rng(seed)
        .poisson(ndimage.gaussian_filter(dye.astype(float), 0.6) + 10)
        .astype(np.uint16)
    )


def paired(simulation, cells):
    labels = [simulation.labels[cell.soma.innermost()] for cell in cells]
    return simulation.cells.set_index("label").loc[labels]


@pytest.mark.parametrize("missing", [{}, {"nuclei": None}, {"marker": None}])
def test_somata_and_their_intensities_match_the_truth(simulation, missing):
    cells = Somata(replace(simulation.stack, **missing), SomaSettings()).cells()
    truth, every = paired(simulation, cells), simulation.cells
    expected = every["label"][every["level"] > 0 if "marker" in missing else every["marked"]]
    assert sorted(truth.index) == sorted(expected)
    assert [cell.values["intensity"] for cell in cells] == pytest.approx(
        list(truth["intensity"]), rel=0.12, abs=3
    )


def test_parts_sizes_and_squares_are_where_they_should_be(simulation):
    cells = Somata(simulation.stack, SomaSettings()).cells()
    for cell, truth in zip(cells, paired(simulation, cells).itertuples(), strict=True):
        assert cell.values["soma_volume"] == pytest.approx(truth.volume, rel=0.25)
        assert cell.values["nucleus_volume"] == pytest.approx(truth.nucleus_volume, rel=0.2)
        assert cell.values["depth"] == pytest.approx(truth.z_px, abs=1.6)
        assert len(cell.squares) == 4
        for square in cell.squares:
            assert (simulation.labels[square.box] == truth.Index).all()
            assert not cell.nucleus.within(square.box).any() and not cell.boutons.within(square.box).any()
        raw = np.mean([simulation.stack.signal[square.box] for square in cell.squares])
        assert cell.values["intensity"] == pytest.approx(raw - cell.values["background"])


def test_tripling_the_boutons_hardly_moves_the_intensity(simulation):
    somata = segment_somata(simulation.stack)
    usual, crowded = (
        [measure_cell(stack, soma, SomaSettings()).values for soma in somata]
        for stack in (simulation.stack, simulate_stack(**SMALL, bouton_density=3).stack)
    )

    def change(measure):
        return sum(values[measure] for values in crowded) / sum(values[measure] for values in usual) - 1

    assert abs(change("intensity")) < 0.05 and abs(change("cytoplasm_mean")) < 0.03


def test_golgi_counts_in_the_ring_but_not_in_the_cytoplasm():
    soma, nucleus = ball((10, 22, 27), 8), ball((10, 22, 27), 4)
    golgi = ball((10, 22, 27), 5.5) & ball((10, 22, 33), 7)
    stack = Stack(imaged((soma & ~nucleus) * (40 + 60 * golgi)), SPACING, nuclei=imaged(90 * nucleus))
    values = measure_cell(stack, Patch.around(soma), SomaSettings()).values
    assert values["cytoplasm_mean"] == pytest.approx(40, rel=0.06)
    assert values["cytoplasm_median"] == pytest.approx(40, rel=0.06)
    assert values["perinuclear"] > 48


def test_gain_and_offset_change_nothing_but_the_scale(simulation):
    stack = simulation.stack
    scaled = Stack(16 * stack.signal + 500, stack.spacing, 16 * stack.marker + 500, 16 * stack.nuclei + 500)
    before, after = (
        [cell.values["cytoplasm_mean"] for cell in Somata(each, SomaSettings()).cells()]
        for each in (stack, scaled)
    )
    assert np.divide(after, 16) == pytest.approx(before, rel=0.03)


def test_touching_somata_are_split_and_a_dendrite_is_left_out():
    dye = 100 * (ball((10, 22, 14), 6.5) | ball((10, 22, 26), 6.5))
    dye[9:12, 42:47, 60:] = 100
    somata = segment_somata(Stack(imaged(dye), SPACING))
    assert sorted(soma.centre()[2] / 2 for soma in somata) == pytest.approx([14, 26], abs=1)
    assert max(soma.box[2].stop for soma in somata) / 2 < 35


def test_tiles_lose_and_double_no_soma(simulation, monkeypatch):
    plane = Stack(np.tile(simulation.stack.marker[11:12], (1, 4, 4)), simulation.stack.spacing)
    whole = len(segment_somata(plane))
    monkeypatch.setattr(grid, "_TILE_VOXELS", 12_000)
    assert len(grid.tiles(plane, 15)) == 9
    assert len(segment_somata(plane)) == whole >= 48


@pytest.mark.parametrize("shape", [(1, 200, 200), (8, 80, 80), (2, 3, 3)])
def test_noise_holds_no_somata(shape):
    assert segment_somata(Stack(imaged(np.zeros(shape)), SPACING)) == []
    assert segment_somata(Stack(np.zeros(shape, np.uint8), SPACING)) == []


def test_the_papers_rule_tells_boutons_from_bodies():
    image = np.zeros((9, 40, 60), np.float32)
    image[4:6, 10:13, 10:13] = 100  # 1.5 µm, two sections
    image[2:7, 8:18, 30:40] = 100  # 5 µm, five sections
    boutons = find_boutons(image, SPACING, size=2, noise=1, floor=np.zeros_like(image))
    assert boutons[4:6, 10:13, 10:13].all() and not boutons[2:7, 10:16, 32:38].any()


def test_background_is_not_biased_by_choosing_dark_pixels():
    soma = ball((10, 22, 27), 7)
    stack = Stack(imaged(30 * soma), SPACING)
    assert stack.signal[find_background(stack, soma, 10)].mean() == pytest.approx(10, abs=0.25)


@pytest.mark.parametrize(
    ("depth", "stained", "reason"),
    [(10, 0, "no clear nucleus"), (-2.5, 90, "nucleus out of focus"), (10, 90, None)],
)
def test_only_cells_with_a_clear_nucleus_in_focus_are_kept(depth, stained, reason):
    soma, nucleus = ball((depth, 22, 27), 8), ball((depth, 22, 27), 5)
    stack = Stack(imaged(40 * (soma & ~nucleus)), SPACING, nuclei=imaged(stained * nucleus))
    cell = measure_cell(stack, Patch.around(soma), SomaSettings())
    assert cell.exclusions[:1] == ([reason] if reason else [])
    assert (CUT in cell.flags) == (depth < 0)


def test_saturation_and_a_single_plane_are_flagged_but_kept():
    soma = ball((0, 22, 27), 8, (1, 90, 110))
    cell = measure_cell(
        Stack(imaged(250 * soma).clip(0, 255), SPACING, ceiling=255), Patch.around(soma), SomaSettings()
    )
    assert (cell.flags, cell.exclusions) == ([SATURATED, SINGLE_PLANE], [])
    assert cell.values["soma_area"] == pytest.approx(np.pi * 64, rel=0.03)


def test_depth_loss_is_measured_whatever_the_offset_and_corrected():
    simulation = simulate_stack(**SMALL, depth_loss=0.04)
    stack = replace(simulation.stack, signal=simulation.stack.signal + 200)
    somata = Somata(stack, SomaSettings(depth_correction=True))
    assert somata.loss.rate == pytest.approx(0.04, abs=0.008)
    corrected = sum(cell.values["intensity"] for cell in somata.cells())
    assert corrected == pytest.approx(paired(simulation, somata.cells())["level"].sum(), rel=0.1)
    upside_down = measure_depth_loss(replace(stack, signal=stack.signal[::-1]), [])
    assert upside_down.gain(21) == 1 and upside_down.gain(0) > 2


@given(seed=st.integers(0, 10_000), size=st.floats(0.4, 3))
def test_squares_are_four_apart_clean_and_repeatable(seed, size):
    clean = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(3, 40, 40)), (0, 3, 3)) > 0
    squares, again = (
        place_squares(clean, 1, SPACING, size=size, rng=np.random.default_rng(seed)) for _ in "12"
    )
    covered = np.zeros(clean.shape[1:], int)
    for square in squares:
        assert clean[square.box].all() and clean[square.box].size == square.side**2
        covered[square.box[1:]] += 1
    assert squares == again and len(squares) == 4 and covered.max() == 1


@given(seed=st.integers(0, 10_000))
def test_filters_agree_with_scipy(seed):
    volume = np.random.default_rng(seed).random((5, 20, 24), np.float32)
    cylinder = np.stack([filters.disc(2.0)] * 3)
    expected = ndimage.grey_opening(volume, footprint=cylinder, mode="nearest")
    assert np.array_equal(filters.opening(volume, SPACING, 1.0, axial=1.0), expected)
    mask = volume > 0.4
    filled = [ndimage.binary_fill_holes(plane) for plane in mask]
    assert np.array_equal(filters.fill_holes(mask, SPACING, largest=np.inf), filled)
