import numpy as np
import pytest

from behavior.layout import grid_chambers, read_layout, watched_pixels
from neurotally.errors import InputError


@pytest.mark.parametrize(
    ("grid", "size", "second"),
    [
        ("2", (640, 480), (0.5, 0)),
        ("2", (320, 480), (0, 0.5)),
        ("4", (1280, 240), (0.25, 0)),
        ("2x1", (640, 240), (0, 0.5)),
    ],
)
def test_a_grid_is_in_reading_order(grid, size, second):
    assert grid_chambers(grid, size)[1].outline[0] == second


def test_pixels_and_fractions_give_one_layout(tmp_path):
    (tmp_path / "a.csv").write_text(
        "kind,Animal,x,y,width,height\nchamber,007,0,0,100,100\nmask,,50,0,50,25\n"
    )
    (tmp_path / "b.csv").write_text("kind;subject;x;y;w;h\nChamber;007;0;0;0,5;1\nmask;;0,25;0;0,25;0,25\n")
    layout = read_layout(tmp_path / "a.csv", (200, 100))
    assert layout == read_layout(tmp_path / "b.csv", (200, 100))
    assert layout.chambers[0].subject == "007"
    watched = watched_pixels(layout.chambers[0], layout, (100, 200))
    assert watched.shape == (100, 100)
    assert np.mean(watched) == pytest.approx(0.875, abs=0.01)


@pytest.mark.parametrize(("row", "cause"), [("chamber,150,0,100,50", "not within"), ("maks,0,0,9,9", "mask")])
def test_faults_are_named(tmp_path, row, cause):
    (tmp_path / "a.csv").write_text(f"kind,x,y,width,height\n{row}\n")
    with pytest.raises(InputError, match=cause):
        read_layout(tmp_path / "a.csv", (200, 100))
