"""One napari window for all tests, and small studies cut from the sample data."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

from neurotally.samples import sample_folder

INPUTS = {
    "cfos": ("sections/{}_1.*", 'inputs = "sections/{subject}_{section}.tif"'),
    "soma": ("stacks/{}.*", 'inputs = "stacks/{subject}.ome.tif"\nmarker = "PV"'),
    "freezing": ("videos/{}_*", 'inputs = "videos/{subject}_{session}.mp4"\nprotocol = "protocol.csv"'),
}


@pytest.fixture(scope="session")
def technician(tmp_path_factory):
    driver = runpy.run_path(str(Path(__file__).with_name("technician.py")))
    technician = driver["Technician"](tmp_path_factory.mktemp("home"))
    yield technician
    technician.viewer.close()


@pytest.fixture
def user(technician, monkeypatch):
    """The technician at the window. No test may meet an error that nobody foresaw."""
    monkeypatch.setenv("NEUROTALLY_DEBUG", "1")  # the batch needs no worker processes
    technician.said.clear()
    technician.window.activateWindow()
    technician.canvas.setFocus()
    technician.window.setUpdatesEnabled(False)  # drawing without a graphics card would take most of the time
    yield technician
    technician.window.setUpdatesEnabled(True)
    technician.window.repaint()
    technician.session.set_blind(False)
    technician.tab("study")
    assert not [text for text in technician.said if "unexpectedly" in text]


@pytest.fixture
def make_study(tmp_path):
    def make(analysis, *subjects):
        folder, (pattern, settings) = tmp_path / "étude 試験", INPUTS[analysis]
        for path in (path for subject in subjects for path in sample_folder().glob(pattern.format(subject))):
            (folder / path.parent.name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / path.parent.name / path.name)
        shutil.copyfile(sample_folder() / "subjects.csv", folder / "subjects.csv")
        shutil.copyfile(sample_folder() / "videos" / "protocol.csv", folder / "protocol.csv")
        text = f'# A remark\ntitle = "Test"\nsubjects = "subjects.csv"\n[analyses.{analysis}]\n{settings}\n'
        (folder / "study.toml").write_text(text, encoding="utf-8")
        return folder

    return make


@pytest.fixture
def batch(user):
    """Presses Run batch, and returns the rows of results.csv for one measure."""

    def run(measure):
        user.tab("study")
        user.press("Run batch")
        assert "Results saved" in user.messages()
        rows = pd.read_csv(user.session.study.out(user.session.block) / "results.csv", dtype={"cell": str})
        return rows[rows["measure"] == measure]

    return run


@pytest.fixture
def reopen(user):
    """Closes the panel, moves the study to another folder, and opens it in a new panel."""

    def move(folder, panel):
        user.restart()
        moved = folder.rename(folder.with_name("moved"))
        user.open(moved, panel=panel)
        return moved

    return move
