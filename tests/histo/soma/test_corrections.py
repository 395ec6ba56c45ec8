"""A technician's corrections: applied, stored, and kept through new settings."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays
from pydantic import ValidationError

from histo.soma.corrections import Corrections, Edit, Painted
from histo.soma.settings import SomaSettings
from histo.soma.simulate import simulate_stack
from histo.soma.somata import Somata
from histo.soma.stack import Patch


@pytest.fixture(scope="module")
def somata():
    stack = simulate_stack(seed=502, pixel_size=0.6, size=(20, 60, 60), cells=3, cut_cells=False).stack
    return Somata(stack, SomaSettings())


def only(edit):
    return Corrections().with_edit(edit)


def test_rejecting_keeps_the_row_and_measures_no_other_cell_again(somata):
    before = somata.cells()
    corrections = only(before[0].edit.changed(verdict="rejected"))
    after = somata.cells(corrections)
    assert (after[0].qc, after[0].origin) == ("excluded: rejected in review", "corrected")
    assert after[0].values == before[0].values
    assert after[1] is before[1] and after[1].origin == "automatic"
    assert somata.cells(corrections.without(after[0].edit))[0] is before[0]


def test_accepting_lifts_an_automatic_exclusion(somata):
    stack = somata.stack
    blind = type(stack)(stack.signal, stack.spacing, stack.marker, np.zeros_like(stack.signal))
    unstained = Somata(blind, SomaSettings(), found=somata.automatic[:1])
    (cell,) = unstained.cells()
    assert cell.qc == "excluded: no clear nucleus"
    assert unstained.cells(only(cell.edit.changed(verdict="accepted")))[0].qc == "no clear nucleus"


def test_moved_squares_and_background_give_exactly_those_pixels(somata):
    signal, edit = somata.stack.signal, somata.cells()[0].edit
    moved = edit.changed(squares=[(5, 10, x) for x in (10, 20, 30, 40)], background=(6, 0, 0))
    values = somata.cells(only(moved))[0].values
    raw = np.mean([signal[5, 9:12, x - 1 : x + 2] for x in (10, 20, 30, 40)])
    assert values["intensity"] == pytest.approx(raw - signal[6, :3, :3].mean())


def test_a_repainted_soma_and_nucleus_take_the_place_of_ours(somata):
    cell = somata.cells()[1]
    soma, nucleus = (
        Patch.around(part.mask[:, 2:], part.corner).shifted((0, 2, 0)) for part in (cell.soma, cell.nucleus)
    )
    after = somata.cells(only(cell.edit.changed(soma=Painted.of(soma), nucleus=Painted.of(nucleus))))
    assert [each.number for each in after] == [1, 2, 3]
    assert after[1].values["soma_volume"] == pytest.approx(soma.mask.sum() * 0.36)
    assert after[1].values["nucleus_volume"] == pytest.approx(nucleus.mask.sum() * 0.36)


def test_a_click_adds_a_missed_cell_but_never_doubles_a_found_one(somata):
    missed = somata.cells()[2]
    click = only(Edit(at=missed.edit.at))
    added = Somata(somata.stack, SomaSettings(), found=somata.automatic[:2]).cells(click)[2]
    assert added.origin == "corrected" and added.soma.share_in(missed.soma) > 0.85
    assert added.values["cytoplasm_mean"] == pytest.approx(missed.values["cytoplasm_mean"], rel=0.05)
    assert len(somata.cells(click)) == 3


def test_edits_follow_their_cell_through_new_settings_and_stay_in_their_scene(somata):
    rejected = somata.cells()[0].edit.changed(verdict="rejected")
    again = Somata(somata.stack, SomaSettings(diameter=13, seed=4))
    assert [cell.soma.contains(rejected.at) for cell in again.cells(only(rejected)) if cell.exclusions] == [
        True
    ]
    assert not any(cell.corrected for cell in again.cells(only(rejected.changed(scene=1))))


@given(arrays.arrays(bool, arrays.array_shapes(min_dims=3, max_dims=3, max_side=6)))
def test_a_painted_mask_reads_back(mask):
    stored = Painted.model_validate_json(Painted.of(Patch((1, 2, 3), mask)).model_dump_json())
    box = tuple(slice(at, at + size) for at, size in zip((1, 2, 3), mask.shape, strict=True))
    assert np.array_equal(stored.patch().within(box), mask)


@pytest.mark.parametrize(
    ("shape", "runs"), [((1, 2, 2), "1 2"), ((1, 2, 2), "5 -1"), ((1000, 1000, 1000), "0 1000000000")]
)
def test_a_damaged_mask_is_refused(shape, runs):
    with pytest.raises(ValidationError):
        Painted(corner=(0, 0, 0), shape=shape, runs=runs)


def test_version_1_still_reads():
    text = Path(__file__).with_name("corrections_v1.json").read_text(encoding="utf-8")
    rejected, painted = Corrections.model_validate_json(text).edits
    assert (rejected.at, rejected.verdict) == ((7, 30, 35), "rejected")
    assert painted.soma.patch().mask.tolist() == [[[False, True], [True, True]]]
    assert (painted.scene, painted.squares[3], painted.background) == (1, (2, 6.5, 8), (2, 20, 20))
