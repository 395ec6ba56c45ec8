import pickle

import h5py
import numpy as np
import pandas as pd
import pytest

from behavior import FreezingSettings, measure_motion
from behavior.spans import runs
from neurotally.errors import InputError

PARTS = ["nose", "back", "tail_base", "tail_tip"]


def pose(scale=1.0):
    """Ten seconds at 30 Hz: frames × parts × (x, y, likelihood), still from 3 to 6 s but for the tail."""
    t = np.arange(300) / 30
    x = 60 * (t - np.clip(t - 3, 0, 3))[:, None] - [0, 40, 80, 150]
    y = np.zeros_like(x) + np.sin(5 * t)[:, None] * [0, 0, 0, 30]
    places = scale * (np.dstack([x, y]) + np.random.default_rng(0).normal(0, 0.3, (300, 4, 2)))
    return np.dstack([places, np.ones_like(x)])


def deeplabcut(points, animals=None):
    levels = {
        "scorer": ["net"],
        **({"individuals": animals} if animals else {}),
        "bodyparts": PARTS,
        "coords": ["x", "y", "likelihood"],
    }
    return pd.DataFrame(
        points.reshape(300, -1), columns=pd.MultiIndex.from_product(levels.values(), names=list(levels))
    )


def write(kind, path, points):
    if kind == "dlc.csv":
        deeplabcut(points).to_csv(path)
    elif kind == "sleap.csv":
        columns = [f"{part}.{axis}" for part in PARTS for axis in ("x", "y", "score")]
        table = pd.DataFrame(points.reshape(300, -1), columns=columns).rename_axis("frame_idx").reset_index()
        table.set_axis(pd.Index(["track_0"] * 300, name="track")).to_csv(path)
    elif kind == "sleap.h5":
        with h5py.File(path, "w") as file:
            file["tracks"], file["node_names"] = points[..., :2].T[None], np.array(PARTS, "S")
    else:
        table = np.zeros(300, [("index", "i8"), ("values_block_0", "f8", 12)])
        table["index"], table["values_block_0"] = np.arange(300), points.reshape(300, -1)
        with h5py.File(path, "w") as file:
            file["df_with_missing/table"] = table
            names = pickle.dumps([(1, list(deeplabcut(points).columns))], 0)
            file["df_with_missing"].attrs["non_index_axes"] = np.bytes_(names)
    return path


@pytest.mark.parametrize(
    ("kind", "scale"), [("dlc.csv", 1), ("dlc.h5", 5), ("sleap.csv", 0.3), ("sleap.h5", 1)]
)
def test_every_format_and_scale_gives_the_bout(score, tmp_path, kind, scale):
    assert score(write(kind, tmp_path / kind, pose(scale)), rate=30).bouts.ravel() == pytest.approx(
        [3, 6], abs=0.1
    )


def test_a_lost_animal_is_unscored_and_a_lost_point_is_not(score, tmp_path):
    points = pose()
    points[210:270], points[120:124, 0] = (0, 0, 0.1), (900, 900, 0.2)
    found = score(write("dlc.csv", tmp_path / "a.csv", points), rate=30)
    assert found.bouts.ravel() == pytest.approx([3, 6], abs=0.1)
    assert found.unscored() == [
        (pytest.approx(7, abs=0.15), pytest.approx(9, abs=0.15), "animal not tracked")
    ]


def test_several_animals_are_mapped_to_subjects(tmp_path):
    deeplabcut(np.hstack([pose(), pose()]), ["left", "right"]).to_csv(tmp_path / "a.csv")
    motion = measure_motion(tmp_path / "a.csv", FreezingSettings(rate=30, chamber_subjects=["-", "m2"]))
    assert [(chamber.name, chamber.subject) for chamber, _ in motion] == [("right", "m2")]


def test_the_rate_is_never_guessed(score, tmp_path):
    path = write("dlc.csv", tmp_path / "m1DLC_net.csv", pose())
    with pytest.raises(InputError, match="--rate"):
        score(path)
    pd.DataFrame({"time_s": np.arange(300) / 15}).to_csv(tmp_path / "m1_timestamps.csv")
    assert score(path).bouts.ravel() == pytest.approx([6, 12], abs=0.2)


@pytest.mark.parametrize("name", ["a.csv", "a.h5", "a.slp"])
def test_other_files_are_refused(score, tmp_path, name):
    (tmp_path / name).write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match=name):
        score(tmp_path / name, rate=30)


@pytest.mark.realdata
def test_agrees_with_the_human(data, score, f1):
    folder = data / "behavior" / "pose_and_raters" / "demo1"
    human = runs(pd.read_csv(folder / "freezing_per_frame.csv")["human"].to_numpy() > 0) / 50
    assert f1(score(folder / "demo1_tracking.csv", rate=50).bouts, human) >= 0.91
