"""Puncta against planted and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from histo.puncta.analysis import ANALYSIS
from histo.puncta.detect import find_puncta
from histo.puncta.perisomatic import assign_to_somata
from histo.puncta.settings import PunctaSettings
from histo.soma.simulate import simulate_stack, write_stack
from histo.soma.stack import Patch, Spacing
from neurotally import read_results
from neurotally.analysis import Input
from neurotally.errors import InputError

SPACING = Spacing(1.0, 0.2)
Z, Y, X = np.meshgrid(np.arange(7), np.arange(100) * 0.2, np.arange(100) * 0.2, indexing="ij")
PLANTED = [(z, y, x) for z, y in ((2, 4), (3, 10), (4, 16)) for x in (4, 8, 12, 16)]
SPOTS = sum(np.exp(-((Z - z) ** 2) / 0.5 - ((Y - y) ** 2 + (X - x) ** 2) / 0.32) for z, y, x in PLANTED)


def noisy(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype(np.uint16)


def test_each_punctum_counts_once_and_the_signal_is_read_within_it():
    table = find_puncta(noisy(10 + 200 * SPOTS), SPACING, signal=noisy(30 + 100 * SPOTS, 1)).table
    assert len(table) == 12
    assert KDTree(PLANTED).query(table[["z_px", "y_px", "x_px"]] * np.array([1, 0.2, 0.2]))[0].max() < 0.3
    assert table["background"].mean() == pytest.approx(30, abs=1)
    # Over its half-height outline a Gaussian averages 1 / (2 ln 2) of its peak.
    assert (table["intensity_raw"] - table["background"]).mean() == pytest.approx(72, rel=0.1)


def test_saturated_puncta_count_once_and_are_flagged():
    table = find_puncta(noisy(10 + 900 * SPOTS).clip(0, 255), SPACING, ceiling=255).table
    assert len(table) == 12 and table["saturated"].all()


@pytest.mark.parametrize(
    "light",
    [0 * X, 150 * np.exp(-((Y - 10) ** 2) / 0.32), 150 * (np.hypot(Y - 10, X - 10) < 4)],
    ids=["noise", "fibre", "soma"],
)
def test_what_is_no_punctum_is_not_counted(light):
    assert len(find_puncta(noisy(10 + light), SPACING).table) <= 1


def test_simulated_boutons_are_found():
    simulation = simulate_stack(seed=504, size=(12, 36, 36), cells=1, vgat=True)
    axes, scale = ["z_px", "y_px", "x_px"], np.array([0.5, 0.3, 0.3])
    found = find_puncta(simulation.vgat, simulation.stack.spacing).table
    distances, nearest = KDTree(simulation.boutons[axes] * scale).query(found[axes] * scale)
    assert 2 * len(set(nearest[distances < 0.6])) / (len(found) + len(simulation.boutons)) > 0.9


def test_a_punctum_belongs_to_the_nearer_surface_or_to_none():
    left, right = (
        Patch.around((abs(X - x) <= 3.01) & (abs(Y - 10) <= 3.01) & (abs(Z - 3) <= 2)) for x in (5, 12)
    )
    peaks = np.array([[3, 50, 41], [3, 50, 44], [3, 50, 25], [3, 50, 90], [6, 50, 60]])
    assert list(assign_to_somata(peaks, [left, right], X.shape, SPACING)) == [0, 1, -1, -1, 1]


def test_density_is_per_100_square_microns_of_one_section(tmp_path):
    write_stack(tmp_path / "a.ome.tif", {"VGAT": noisy(10 + 200 * SPOTS)}, SPACING)
    values = ANALYSIS.run(Input(tmp_path / "a.ome.tif"), PunctaSettings()).rows.set_index("measure")["value"]
    assert values["puncta_density"] == pytest.approx(100 * 12 / 7 / 400)
    assert values["puncta_volume_density"] == pytest.approx(1000 * 12 / 2800)
    with pytest.raises(InputError, match="too coarse"), pytest.warns(match="pixel size"):
        ANALYSIS.run(Input(tmp_path / "a.ome.tif"), PunctaSettings(pixel_size=2))


def test_no_puncta_is_a_count_of_zero_and_no_intensity(tmp_path):
    write_stack(tmp_path / "a.ome.tif", {"VGAT": noisy(10 + 0 * X[:1])}, SPACING)
    rows = ANALYSIS.run(Input(tmp_path / "a.ome.tif"), PunctaSettings(min_height=50)).rows.set_index(
        "measure"
    )
    assert rows.loc["puncta_count", "value"] == 0
    assert (
        np.isnan(rows.loc["puncta_intensity", "value"]) and "no puncta" in rows.loc["puncta_intensity", "qc"]
    )


def test_the_command_counts_the_puncta_on_each_soma(cli, tmp_path):
    simulation = simulate_stack(
        seed=505, pixel_size=0.4, size=(20, 40, 40), cells=1, cut_cells=False, vgat=True
    )
    stack, path = simulation.stack, tmp_path / "a.ome.tif"
    write_stack(path, {"GAD65": stack.signal, "PV": stack.marker, "VGAT": simulation.vgat}, stack.spacing)
    status, _ = cli("puncta", path, "--marker", "PV", "--out", tmp_path / "out", "--jobs", 1)
    (count,) = read_results(tmp_path / "out" / "results.csv").query("measure == 'perisomatic_puncta'")[
        "value"
    ]
    away = ndimage.distance_transform_edt(simulation.labels != 1, sampling=(1, 0.4, 0.4))
    close = away[*simulation.boutons[["z_px", "y_px", "x_px"]].round().to_numpy(int).T] <= 1.3
    assert status == 0 and count == pytest.approx(close.sum(), rel=0.25)
    assert pd.read_csv(tmp_path / "out" / "puncta.csv")["cell"].eq(1).sum() == count
