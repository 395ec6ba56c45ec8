"""Reviewing the somata of a stack in a real window, through to results.csv."""

import numpy as np
import pytest

pytestmark = pytest.mark.gui


def test_every_kind_of_correction_reaches_the_results(user, make_study, reopen, batch):
    folder = make_study("soma", "m01")
    user.open(folder, panel="somata")
    panel = user.bench.somata
    assert np.count_nonzero(user.viewer.layers["somata"].data.any(axis=(1, 2))) > 3  # in 3D
    signal = panel.somata.stack.signal
    found = len(panel.cells)

    user.viewer.dims.ndisplay = 3
    user.key("R")
    user.viewer.dims.ndisplay = 2
    user.key("A")
    assert [line[2] for line in panel.table.texts()[:3]] == ["rejected", "accepted", "automatic"]
    cell = panel.cell
    assert user.viewer.dims.current_step[0] == cell.focus
    assert len(user.viewer.layers["squares"].data) == 4 and 2 in user.viewer.layers["cell parts"].data

    _, y, x = cell.squares[0].centre
    _, to_y, to_x = np.add(cell.squares[0].centre, np.rint(np.subtract(cell.centre, cell.squares[0].centre)))
    middle = user.viewer.scene.camera.center
    user.drag((x, y), ((x + to_x) / 2, (y + to_y) / 2), (to_x, to_y))
    assert panel.cell.squares[0].centre == (cell.focus, to_y, to_x)
    assert user.viewer.scene.camera.center == middle
    _, y, x = cell.background.innermost()
    user.press("Background")
    user.click(x + 0.2, y + 0.2)
    cell = panel.cell
    assert cell.background.contains((cell.focus, y, x))
    by_hand = np.mean([signal[square.box] for square in cell.squares]) - signal[cell.background.box].mean()
    assert float(panel.table.texts()[2][1]) == pytest.approx(by_hand, abs=0.06)

    user.key("Down")
    cell = panel.cell
    _, y, x = cell.centre
    edge = cell.soma.box[2].stop
    user.press("Paint soma")
    user.drag((edge - 3, y), (edge, y), (edge + 2, y))
    assert panel.cell.soma.contains((cell.focus, round(y), edge + 2))
    painted = panel.cell.values["soma_volume"]
    assert painted > cell.values["soma_volume"]
    user.press("Paint nucleus")
    user.press("Erase")
    user.drag((x - 1, y), (x, y), (x + 1, y))
    assert panel.cell.values["nucleus_volume"] < cell.values["nucleus_volume"]
    user.key("Ctrl+Z")
    assert panel.cell.values["nucleus_volume"] == pytest.approx(cell.values["nucleus_volume"], rel=0.1)
    user.press("Erase")

    user.press("Add cell")
    free = panel.somata.stack.nuclei[cell.focus] * (user.viewer.layers["somata"].data[cell.focus] == 0)
    y, x = np.add(np.unravel_index(free[15:-15, 15:-15].argmax(), np.subtract(free.shape, 30)), 15)
    user.zoom_to(x, y, 6)
    user.click(x, y)
    assert len(panel.cells) == found + 1 and panel.cell.soma.contains((cell.focus, y, x))
    shown = panel.table.texts()

    reopen(folder, "somata")
    assert user.bench.somata.table.texts() == shown
    rows = batch("intensity").set_index("cell")
    assert rows.loc["3", "value"] == pytest.approx(by_hand)
    assert "excluded: rejected" in rows.loc["1", "qc"]
    assert rows["origin"].tolist() == ["corrected"] * 4 + ["automatic"] * (found - 4) + ["corrected"]
    assert batch("soma_volume").set_index("cell").loc["4", "value"] == pytest.approx(painted)
