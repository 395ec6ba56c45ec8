import os
import shutil
from pathlib import Path

import pytest

from neurotally import registry

STUDY = """\
format_version = 1
subjects = "subjects.csv"

[analyses.toy]
inputs = "raw/{subject}_{session}.toy"
"""


@pytest.fixture(scope="session")
def toy_site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    shutil.copy(Path(__file__).with_name("toy_lab.py"), site)
    (info := site / "toy_lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: toy-lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[neurotally.analyses]\ntoy = toy_lab:ANALYSIS\n")
    return site


class Lab:
    """A study of four animals with the toy analysis, and a log of which files were really analysed."""

    def __init__(self, folder, log):
        self.folder, self.out, self._log = folder, folder / "results", log
        self.write("study.toml", STUDY)
        self.write("subjects.csv", "subject,group\n007,a\n1E3,a\nm_3,b\nNA,b\n")
        for number, subject in enumerate(["007", "1E3", "m_3", "NA"], 1):
            self.write(f"raw/{subject}_day1.toy", f"{number} 0.1 0.2")

    def write(self, name, text, encoding="utf-8"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding=encoding)
        return path

    def add(self, text):
        self.write("study.toml", (self.folder / "study.toml").read_text(encoding="utf-8") + text + "\n")

    def analysed(self):
        names = sorted(self._log.read_text(encoding="utf-8").splitlines()) if self._log.exists() else []
        self._log.unlink(missing_ok=True)
        return names


@pytest.fixture
def lab(toy_site, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(toy_site)
    monkeypatch.setenv("PYTHONPATH", str(toy_site), prepend=os.pathsep)
    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    registry._installed.cache_clear()
    yield Lab(tmp_path / "étude 実験 [1]", tmp_path / "log")
    registry._installed.cache_clear()
