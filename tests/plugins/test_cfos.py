"""Drawing, detecting and correcting c-Fos in a real window, through to results.csv."""

import json
import tomllib

import numpy as np
import pytest
import tifffile

from histo.cfos.corrections import load_corrections
from histo.cfos.simulate import simulate_stack

pytestmark = pytest.mark.gui
CORNERS = [(30, 30), (200, 30), (200, 200), (30, 200)]


def counts(user):
    return {line[0]: int(line[1]) for line in user.bench.cfos.table.texts()}


def cells_within(user, low, high):
    cells = user.bench.cfos.counted.cells[["x_px", "y_px"]].to_numpy()
    return cells[((cells > low) & (cells < high)).all(axis=1)]


def emptiest(user, low, high):
    grid = np.mgrid[low:high:4, low:high:4].reshape(2, -1).T
    return grid[np.linalg.norm(grid[:, None] - cells_within(user, -1, 1e9), axis=2).min(axis=1).argmax()]


def test_corrections_outlast_closing_moving_and_new_settings_and_reach_the_results(
    user, make_study, reopen, batch
):
    folder = make_study("cfos", "m01")
    (folder / "sections" / "m01_1.geojson").unlink()
    user.open(folder, panel="regions")
    user.bench.regions.name.setEditText("CeA")
    user.bench.regions.hemisphere.setCurrentText("left")
    user.press("Outline")
    user.outline(*CORNERS)
    user.bench.regions.hemisphere.setCurrentIndex(0)
    user.tab("cfos")
    automatic = counts(user)["CeA left"]
    assert len(cells_within(user, 31, 199)) <= automatic <= len(cells_within(user, 29, 201))

    for x, y in cells_within(user, 40, 190)[:3]:
        user.click(x + 1, y)
    assert counts(user) == {"CeA left": automatic - 3}
    user.key("Ctrl+Z")
    assert counts(user) == {"CeA left": automatic - 2}
    user.key("Ctrl+Shift+Z")
    user.click(*user.bench.cfos.counted.removed[["x_px", "y_px"]].to_numpy()[0])  # brings it back
    user.click(*emptiest(user, 40, 190))
    assert user.bench.cfos.table.texts()[0][1::2] == [str(automatic - 1), "+1 −2"]
    target = user.on_screen(130, 120)
    user.drag((100, 100), (110, 110), (130, 120))  # pans, and corrects nothing
    assert (user.on_screen(100, 100) - target).manhattanLength() <= 2
    assert counts(user) == {"CeA left": automatic - 1}
    stored = json.loads((folder / "sections" / "m01_1.tif.cfos.neurotally.json").read_text(encoding="utf-8"))
    assert stored["author"] and stored["saved"] and len(stored["content"]["removed"]) == 2

    folder = reopen(folder, "cfos")
    assert counts(user) == {"CeA left": automatic - 1}
    assert batch("count")[["region", "hemisphere", "value", "origin"]].values.tolist() == [
        ["CeA", "left", automatic - 1, "corrected"]
    ]

    user.tab("cfos")
    user.bench.cfos.slider.setValue(1)
    strict = counts(user)["CeA left"]
    assert strict < automatic - 1
    assert batch("count")["value"].tolist() == [strict]
    assert (folder / "study.toml").read_text(encoding="utf-8").startswith("# A remark")
    user.key("Ctrl+Z")
    assert counts(user) == {"CeA left": automatic - 1}
    assert "min_confidence" not in (folder / "study.toml").read_text(encoding="utf-8")


def test_learning_shows_agreement_and_changes_the_batch(user, make_study, batch):
    folder = make_study("cfos", "m05")
    user.open(folder, panel="cfos")
    user.press("Learn from my corrections")
    assert "nothing to learn from" in user.messages()
    panel = user.bench.cfos
    faint = panel.counted.cells.nsmallest(30, "intensity")  # a lab that counts only dark nuclei
    for x, y in faint[["x_px", "y_px"]].to_numpy():
        panel.clicked(np.multiply((y, x), user.session.picture.pixel_size))
    user.press("Learn from my corrections")
    before, after = (float(word) for word in panel.verdict.text().split() if word.startswith("0."))
    assert before < after
    user.press("Use it for the study")
    model = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))["analyses"]["cfos"]["model"]
    assert (folder / model).is_file() and not model.startswith("/")
    assert panel.counted.counts["removed"].sum() < 10  # the detector now leaves most of them out by itself
    shown = counts(user)
    assert dict(batch("count")[["region", "value"]].values) == shown


def test_corrections_of_a_changed_image_are_reported_and_not_applied(user, make_study):
    folder = make_study("cfos", "m01", "m02")
    image = folder / "sections" / "m01_1.tif"
    user.open(folder, panel="cfos")
    before = counts(user)
    user.click(*cells_within(user, 40, 190)[0])
    with image.open("ab") as file:
        file.write(b"\0")
    user.click(*cells_within(user, 40, 190)[0])
    assert "Not saved" in user.messages() and counts(user)["BLA"] == before["BLA"] - 1
    user.key("PgDown")
    user.key("PgUp")
    assert counts(user) == before
    assert "not applied" in user.messages()


def test_a_dropped_stack_needs_no_study_and_is_corrected_plane_by_plane(user, tmp_path, batch):
    pixels = simulate_stack((12, 96, 96), np.array([(25, 25, 2), (70, 30, 9), (40, 70, 6)]), z_step=3.0)
    path = tmp_path / "stack.tif"
    tifffile.imwrite(
        path, pixels, imagej=True, resolution=(1, 1), metadata={"unit": "um", "spacing": 3, "axes": "ZYX"}
    )
    user.drop(path)
    user.tab("cfos")
    user.press("Detect")
    cells = user.bench.cfos.counted.cells
    x, y, z = cells[["x_px", "y_px", "z_px"]].to_numpy()[0]
    user.viewer.dims.set_point(0, round(z) * 3)
    assert 0 < len(user.viewer.layers["cells found"].data) < len(cells)
    user.click(x, y)
    assert [(mark.x, mark.y, mark.z) for mark in load_corrections(path).removed] == [(x, y, z)]
    assert batch("count")["value"].tolist() == [len(cells) - 1]
