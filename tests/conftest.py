"""Skips for what a machine lacks (failures under NEUROTALLY_NO_SKIPS), and fixtures for all tests."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.register_profile("thorough", max_examples=2000, deadline=None, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata") and not DATA.is_dir():
        pytest.skip("the public data is not in ../shared/data")
    if item.get_closest_marker("gui"):
        if not all(importlib.util.find_spec(name) for name in ("napari", "pytestqt")):
            pytest.skip('napari or pytest-qt is not installed: python -m pip install ".[dev]"')
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            pytest.skip("there is no display; run under xvfb-run")
    for marker in item.iter_markers("needs"):
        if not shutil.which(marker.args[0]):
            pytest.skip(f"{marker.args[0]} is not on PATH")


def _forbid_skip(report):
    if report.skipped and os.environ.get("NEUROTALLY_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which NEUROTALLY_NO_SKIPS forbids: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))


@pytest.fixture(scope="session")
def data():
    """The folder of public data, for tests marked `realdata`."""
    return DATA


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process: `status, output = cli("cfos", path, "--out", out)`."""
    from neurotally.cli import main

    monkeypatch.setenv("NEUROTALLY_DEBUG", "1")  # no worker processes, and unforeseen errors show

    def run(*words):
        status = main([str(word) for word in words])
        captured = capsys.readouterr()
        return status, captured.out + captured.err

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Windows on one display take the keyboard from each other, so one worker runs all tests that have one."""
    for item in items:
        if item.get_closest_marker("gui"):
            item.add_marker(pytest.mark.xdist_group("gui"))
