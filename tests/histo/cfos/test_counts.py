from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from histo.cfos.corrections import Corrections, Mark
from histo.cfos.counts import region_areas, tally
from histo.cfos.detection import Candidates
from histo.cfos.stains import Staining
from histo.regions.shapes import Region, Regions

HALVES = Regions(
    (Region("left", shapely.box(0, 0, 50, 100)), Region("right", shapely.box(50, 0, 100, 100))),
    shapely.Polygon(),
)


def candidates(*rows, planes=1):
    table = pd.DataFrame(rows, columns=["x_px", "y_px", "z_px", "confidence"], dtype=float)
    return Candidates(
        table, np.empty((len(rows), 0)), Staining(), (planes, 100, 100), 1, 10, 2, shapely.Polygon()
    )


FOUR = candidates((10, 10, 0, 0.9), (18, 10, 0, 0.6), (50, 50, 0, 0.8), (80, 80, 0, 0.3))


def counts(corrections, found=FOUR, **options):
    return tally(found, corrections, HALVES, **options).counts["count"].tolist()


def test_a_cell_on_a_shared_border_counts_once_and_the_threshold_needs_no_search():
    assert counts(Corrections()) == [2, 1]
    assert counts(Corrections(), min_confidence=0.2) == [2, 2]


def test_corrections_are_counted_and_the_automatic_count_stays_visible():
    result = tally(FOUR, Corrections().remove(Mark(x=10, y=10)).add(Mark(x=70, y=20)), HALVES)
    assert result.counts[["count", "automatic_count", "added", "removed"]].values.tolist() == [
        [1, 2, 0, 1],
        [2, 1, 1, 0],
    ]
    assert result.cells["origin"].tolist() == ["automatic", "automatic", "corrected"]
    assert result.removed["x_px"].tolist() == [10]


def test_corrections_outlast_a_new_search_and_a_new_threshold():
    corrections = Corrections().remove(Mark(x=18, y=10)).add(Mark(x=81, y=79))
    moved = replace(FOUR, table=FOUR.table.assign(x_px=FOUR.table["x_px"] + 1.5))
    for threshold in (0.1, 0.5, 0.7):  # neither doubles the added cell nor takes the removed one's neighbour
        assert counts(corrections, moved, min_confidence=threshold) == [1, 2]


def test_a_click_undoes_the_one_before_it():
    assert counts(Corrections().remove(Mark(x=10, y=10)).add(Mark(x=11, y=11))) == [2, 1]
    assert counts(Corrections().add(Mark(x=30, y=70)).remove(Mark(x=30, y=70))) == [2, 1]
    assert counts(Corrections().add(Mark(x=81, y=80)).remove(Mark(x=81, y=80)), min_confidence=0.1) == [2, 1]


def test_a_mark_in_a_stack_means_the_cell_at_its_depth():
    stacked = candidates((10, 10, 2, 0.9), (10, 10, 12, 0.9), planes=20)
    assert tally(stacked, Corrections().remove(Mark(x=10, y=10, z=11)), HALVES).cells["z_px"].tolist() == [2]
    assert counts(Corrections().add(Mark(x=10, y=10, z=19)), stacked) == [3, 0]


def test_area_is_in_square_millimetres_and_leaves_out_glass():
    found = replace(FOUR, pixel_size=2, blank=shapely.box(0, 0, 100, 25))
    assert region_areas(found, HALVES) == pytest.approx([0.015, 0.015])
    assert region_areas(found, HALVES, tissue_only=False) == pytest.approx([0.02, 0.02])


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99), st.integers(0, 99)), max_size=12))
def test_clicking_as_in_the_viewer_changes_the_count_by_one(clicks):
    corrections = Corrections()
    for x, y, choice in clicks:
        cells = tally(FOUR, corrections, HALVES).cells
        if choice % 2 and len(cells):
            cell = cells.iloc[choice % len(cells)]
            corrections, change = corrections.remove(Mark(x=cell["x_px"], y=cell["y_px"])), -1
        elif (np.hypot(cells["x_px"] - x, cells["y_px"] - y) > 5).all():
            corrections, change = corrections.add(Mark(x=x, y=y)), 1
        else:
            continue
        assert sum(counts(corrections)) == len(cells) + change
