import numpy as np
import pandas as pd
import pytest

from behavior import FreezingSettings, Simulation, measure_motion, score_motion
from behavior.spans import contains, merged
from behavior.trace import Trace


@pytest.fixture(scope="session")
def film():
    """A small simulation: twelve seconds, frozen from 2 to 5 and from 7 to 10, unless told otherwise."""

    def make(**scene):
        usual = {"duration": 12, "bouts": [(2, 5), (7, 10)], "size": (160, 120), "rate": 10, "length": 0.3}
        return Simulation(**usual | scene)

    return make


@pytest.fixture(scope="session")
def video(film, tmp_path_factory):
    """That simulation as a file, which no test may change."""
    return film().write(tmp_path_factory.mktemp("video") / "m1.mp4", preset="ultrafast", crf="15")


@pytest.fixture(scope="session")
def score():
    def run(path, **values):
        settings = FreezingSettings(**values)
        return score_motion(measure_motion(path, settings), settings)[0]

    return run


@pytest.fixture(scope="session")
def f1():
    def compute(found, truth):
        times = np.arange(0.005, 130, 0.01)
        a, b = contains(merged(found), times), contains(merged(truth), times)
        return 2 * np.sum(a & b) / (a.sum() + b.sum())

    return compute


@pytest.fixture(scope="session")
def trace():
    """A trace in steps of 0.1 s, from pairs of seconds and motion; NaN is a hand in view."""

    def make(*pieces, method="video"):
        motion = np.concatenate([np.full(round(10 * seconds), float(value)) for seconds, value in pieces])
        return Trace(np.arange(len(motion) + 1) / 10, motion, 3 * np.isnan(motion).astype(np.uint8), method)

    return make


@pytest.fixture
def batch(cli, tmp_path, monkeypatch):
    """Run an analysis in this process, and return its status, its output and its rows of freezing_pct."""
    monkeypatch.setenv("NEUROTALLY_DEBUG", "1")

    def run(*words):
        status, output = cli(*words, "--out", tmp_path / "out", "--jobs", "1")
        rows = pd.read_parquet(tmp_path / "out" / "results.parquet")
        return status, output, rows[rows["measure"] == "freezing_pct"]

    return run
