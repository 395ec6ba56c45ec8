"""The list of files, the batch and blind mode, in a real window."""

import re

import pytest
import tifffile

pytestmark = pytest.mark.gui


def listed(user):
    return user.bench.study.files.texts()


def test_a_study_is_started_reviewed_by_key_run_and_reported(user, make_study, monkeypatch):
    folder = make_study("cfos", "m01", "m02", "m03")
    (folder / "study.toml").unlink()
    (folder / "sections" / "m03_1.tif").write_bytes(b"II*\0 cut short")
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getExistingDirectory", lambda *_: str(folder))
    user.press("Start study…")
    assert "[analyses.cfos]" in (folder / "study.toml").read_text(encoding="utf-8")
    user.key("Ctrl+Return")
    user.key("Ctrl+F")
    user.key("PgDown")
    assert user.messages().startswith("This file ") and "Traceback" not in user.messages()
    user.press("Open study…")
    assert [line[1] for line in listed(user)] == ["reviewed", "flagged", "to do"]
    assert user.session.entry.path.name == "m03_1.tif"  # where the work stopped

    with monkeypatch.context() as patch:
        patch.delenv("NEUROTALLY_DEBUG")
        user.press("Run batch", wait=False)
        user.wait_for_screen(lambda: "of 3" in user.bench.footer.doing.text())
        user.press("Cancel")
        user.wait(lambda: not user.has_threads())
    assert not (folder / "results" / "results.csv").exists()
    user.press("Run batch")
    assert "Results saved" in user.messages() and "m03_1.tif" in user.messages()
    user.press("Least certain first")
    assert listed(user)[0] == ["sections/m03_1.tif", "to do, failed"]
    doubts = [entry.record["info"]["uncertainty"] for entry in user.session.ordered()[1:]]
    assert doubts == sorted(doubts, reverse=True)
    user.press("Least certain first")

    opened = []
    monkeypatch.setattr(
        "qtpy.QtGui.QDesktopServices.openUrl", lambda url: not opened.append(url.toLocalFile())
    )
    user.press("Report")
    assert opened == [(folder / "results" / "report.html").as_posix()]


def test_blind_mode_shows_no_name_subject_or_group_anywhere(user, make_study):
    folder = make_study("cfos", "m01", "m05", "m06", "m07")
    sections = folder / "sections"
    pixels = tifffile.imread(sections / "m01_1.tif")[..., 2]
    with tifffile.TiffWriter(sections / "m01_1.tif", ome=True) as file:
        for name in ("mouseA knockout", "mouseB"):
            sizes = {"PhysicalSizeX": 1.5, "PhysicalSizeY": 1.5}
            file.write(pixels, metadata={"Name": name, "Channel": {"Name": ["cFos control"]}, **sizes})
    (sections / "m05_1.geojson").write_text(
        (sections / "m05_1.geojson").read_text().replace("BLA", "BLA m05")
    )
    (sections / "m06_1.geojson").write_text("{")
    (sections / "m07_1.tif").write_text("not an image")
    (sections / "m99_1.tif").write_text("of no known subject")
    (sections / "stray.tif").write_text("matches no pattern")
    telling = re.compile(r"m\d\d|Fos control|trained|mouse[AB]|knockout|stray|étude|\.tif|\.geojson")

    user.open(folder)
    assert telling.search(" ".join(user.everything_shown()))
    user.press("Blind")
    assert user.session.entry is None
    user.restart()  # it is remembered
    user.open(folder)
    seen, order = [], []
    for line in range(len(listed(user))):
        user.bench.study.files.selectRow(line)
        user.wait()
        order.append(user.session.entry.path.name)
        seen += user.everything_shown()
    user.press("Run batch")
    user.press("Settings…")
    seen += [*user.everything_shown(), *user.said]
    user.dialog().reject()
    user.wait()
    assert not [text for text in seen if telling.search(text)]
    assert len(set(order)) == 5 and order != sorted(order)
    assert "scene 2" in seen and any("problem(s)" in text for text in seen)
    assert not any(getattr(user.bench.study, name).isEnabled() for name in ("report", "results", "subjects"))


def test_the_command_opens_a_study_blind(user, make_study, cli, monkeypatch):
    monkeypatch.setattr("napari_neurotally.workbench.open_window", lambda: user.bench)
    monkeypatch.setattr("napari.run", user.wait)
    folder = make_study("cfos", "m01")
    assert cli("gui", folder / "missing.tif")[0] == 2
    assert cli("gui", folder, "--blind")[0] == 0
    assert listed(user) == [[user.session.entry.code, "to do"]]


def test_settings_are_checked_and_kept_in_the_study(user, make_study):
    folder = make_study("cfos", "m01")
    user.open(folder, panel="cfos")
    user.press("Settings…")
    dialog = user.dialog()
    dialog.boxes["pixel_size"].setText("-1")
    dialog.accept()
    assert dialog.isVisible() and "greater than 0" in dialog.problem.text()
    dialog.boxes["pixel_size"].setText("1,25")
    dialog.accept()
    user.wait()
    assert "pixel_size = 1.25" in (folder / "study.toml").read_text(encoding="utf-8")
    assert (
        user.viewer.layers["image"].scale.tolist()
        == user.viewer.layers["regions"].scale.tolist()
        == [1.25] * 2
    )
    assert "says 1.5 µm" in user.messages()
