"""The soma analysis from files: outputs, corrections, label images, errors and the study's summary."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from scipy.spatial.distance import cdist

from histo.images.files import open_image
from histo.soma.analysis import ANALYSIS
from histo.soma.corrections import Corrections, save_corrections
from histo.soma.reading import open_somata, subtype_of
from histo.soma.settings import SomaSettings
from histo.soma.simulate import simulate_stack, write_sample, write_stack
from histo.soma.summary import layer_table, summarise
from neurotally import read_results
from neurotally.analysis import Cohort, Input
from neurotally.errors import InputError


@pytest.fixture(scope="module")
def simulation():
    return simulate_stack(
        seed=503, pixel_size=0.6, size=(20, 54, 54), cells=2, cut_cells=False, depth_loss=0.03
    )


@pytest.fixture
def image(simulation, tmp_path):
    stack, path = simulation.stack, tmp_path / "ラット 1.ome.tif"
    write_stack(
        path, {"GAD65": stack.signal, "Parvalbumin": stack.marker, "DAPI": stack.nuclei}, stack.spacing
    )
    return path


def analyse(path, **settings):
    return ANALYSIS.run(Input(path), SomaSettings(**settings))


def test_the_command_honours_corrections_and_shows_exclusions(cli, image, tmp_path):
    with open_image(image) as scenes:
        somata = open_somata(scenes[0], SomaSettings(marker=2))
    first, second = somata.cells()
    corrections = Corrections(
        edits=(first.edit.changed(verdict="rejected"), second.edit.changed(background=(3, 4, 5)))
    )
    save_corrections(image, corrections)
    out = tmp_path / "out"
    status, output = cli(
        "soma", image, "--signal", 1, "--marker", 2, "--nuclei", "DAPI", "--out", out, "--jobs", 1
    )
    assert status == 0 and "falls with depth" in output
    rows = read_results(out / "results.csv").query("measure == 'intensity'")
    assert list(rows["value"]) == pytest.approx(
        [cell.values["intensity"] for cell in somata.cells(corrections)]
    )
    assert rows[["level", "subtype", "origin"]].drop_duplicates().to_numpy().tolist() == [
        ["cell", "PV", "corrected"]
    ]
    cells = pd.read_csv(out / "cells.csv", keep_default_na=False)
    assert list(cells["qc"]) == ["excluded: rejected in review", ""]
    assert list(cells["x_px"]) == pytest.approx([first.centre[2], second.centre[2]], abs=0.01)
    assert len(pd.read_csv(out / "squares.csv")) == 8
    assert "mean ± SEM" in (out / "report.html").read_text(encoding="utf-8")


def test_corrections_of_a_changed_image_are_reported_and_not_applied(image, simulation):
    save_corrections(image, Corrections.model_validate({"edits": [{"at": (9, 5, 5)}]}))
    write_stack(image, {"PV": simulation.stack.marker}, simulation.stack.spacing)
    outcome = analyse(image)
    assert (
        set(outcome.rows["origin"]) == {"automatic"} and outcome.rows["qc"].str.contains("not applied").all()
    )
    assert any("has changed" in note for note in outcome.notes)


def test_a_label_image_stands_in_and_regions_give_the_layer(image, simulation, tmp_path):
    truth = simulation.cells
    tifffile.imwrite(tmp_path / "ラット 1.ome_cp_masks.tif", (7 * simulation.labels).astype(np.uint16))
    cut = float(np.sort(truth["y_px"])[:2].mean())
    corners = [[0, 0], [90, 0], [90, cut], [0, cut], [0, 0]]
    layer = {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": [corners]},
        "properties": {"name": "V"},
    }
    (tmp_path / "layers.geojson").write_text(json.dumps([layer]), encoding="utf-8")
    cells = analyse(image, labels=tmp_path, regions=tmp_path / "layers.geojson", subtype="SOM").tables[
        "cells"
    ]
    assert list(cells["soma_volume"]) == pytest.approx(list(truth["volume"]))
    assert list(cells["region"]) == ["V" if y < cut else "" for y in cells["y_px"]]
    assert list(cells["qc"].str.contains("excluded: outside the regions")) == list(cells["region"] == "")
    assert set(cells["subtype"]) == {"SOM"}


@pytest.mark.parametrize(
    ("axes", "settings", "message"),
    [
        ("ZYX", {"pixel_size": 0.5}, "--z-step"),
        ("ZYX", {"z_step": 1}, "--pixel-size"),
        ("TYX", {"pixel_size": 0.5, "z_step": 1}, "time series"),
        ("CYX", {"pixel_size": 0.5}, "--signal"),
        ("CYX", {"pixel_size": 0.5, "signal": 1, "marker": "PV"}, "no channel 'PV'"),
        ("CYX", {"pixel_size": 0.5, "signal": 1, "nuclei": 1}, "nuclear stain's own channel"),
        ("CYX", {"pixel_size": 625, "signal": 1}, "both in µm"),
    ],
)
def test_what_cannot_be_measured_gets_a_clear_error(tmp_path, axes, settings, message):
    path = tmp_path / "stack.tif"
    tifffile.imwrite(path, np.zeros((5, 20, 20), np.uint8), imagej=True, metadata={"axes": axes})
    for attempt in (
        lambda: analyse(path, **settings),
        lambda: ANALYSIS.check(path, SomaSettings(**settings)),
    ):
        with pytest.raises(InputError, match=message):
            attempt()


def test_unfit_labels_are_refused(image, tmp_path):
    tifffile.imwrite(tmp_path / "small.tif", np.ones((9, 9), np.uint16))
    shutil.copy(tmp_path / "small.tif", tmp_path / "a_seg.npy")
    for name, message in {
        "small.tif": "voxel for voxel",
        "a_seg.npy": "TIFF or PNG",
        ".": "no label image",
    }.items():
        with pytest.raises(InputError, match=message):
            analyse(image, labels=tmp_path / name)


def test_an_image_without_somata_has_a_zero_count(tmp_path):
    tifffile.imwrite(tmp_path / "empty.tif", np.random.default_rng(0).poisson(20, (90, 90)).astype(np.uint8))
    outcome = analyse(tmp_path / "empty.tif", pixel_size=0.6)
    assert outcome.rows[["measure", "value"]].to_numpy().tolist() == [["soma_count", 0]]
    assert outcome.tables["cells"].empty and "intensity" in outcome.tables["cells"]


@pytest.mark.parametrize(
    ("name", "subtype"), [("Sst-647", "SOM"), ("anti_nNOS", "nNOS"), ("cresyl", None), ("PV + CR", None)]
)
def test_subtype_is_read_from_a_channels_name(name, subtype):
    assert subtype_of(name) == subtype


def test_table_1_averages_animals_and_counts_cells():
    cells = pd.DataFrame(
        {
            "subject": list("aaabb"),
            "subtype": ["PV"] * 4 + ["CR"],
            "region": "V",
            "value": [10, 11, 39, 80, -1],
        }
    )
    cr, pv = layer_table(cells, step=10).to_dict("records")
    assert (pv["mean"], pv["sem"], pv["animals"]) == (50, pytest.approx(30), 2)
    assert [pv[name] for name in ("up to 10", "10 to 20", "30 to 40", "over 70", "cells")] == [1, 1, 1, 1, 4]
    assert (pv["subtype_ratio_pct"], cr["subtype_ratio_pct"], cr["up to 10"]) == (80, 20, 1)


def test_the_summary_fits_the_model_and_warns_of_mixed_images():
    rng = np.random.default_rng(0)
    design = pd.MultiIndex.from_product(
        [list("abcde"), ["PV", "NPY"], ["II", "V"], range(6)], names=["subject", "subtype", "region", "cell"]
    ).to_frame(index=False)
    rows = design.astype(str).assign(
        analysis="soma",
        source=design["subject"] + design["subtype"],
        level="cell",
        measure="intensity",
        unit="a.u.",
        qc="",
    )
    rows["value"] = 25 + 12 * (rows["subtype"] == "NPY") + rng.normal(0, 4, len(rows))
    info = {
        name: {"scenes": [{"acquisition": {"bit depth": bits}}]}
        for name, bits in {"a": "8-bit", "b": "12-bit"}.items()
    }

    def summary(rows):
        return summarise(Cohort(rows, info, pd.DataFrame(), lambda _: pd.DataFrame()), SomaSettings())

    result = summary(rows)
    assert "bit depth" in result.notes[0] and len(result.tables["layers"]) == 4
    assert "subtype" in " ".join(result.sections[1].findings)
    assert "not fitted" in summary(rows[rows["subject"] == "a"]).sections[1].paragraphs[0]


def test_the_demo_sample_is_small_and_repeatable(tmp_path):
    for subject in "ab":
        write_sample(tmp_path, subject, effect=True, seed=1)
    first, second = (tifffile.imread(tmp_path / f"{subject}.ome.tif") for subject in "ab")
    assert np.array_equal(first, second) and first.dtype == np.uint8
    assert (tmp_path / "a.ome.tif").stat().st_size < 450_000


@pytest.mark.realdata
def test_real_somata_match_the_experts(data):
    folder = data / "histo" / "pv_somata"
    cells = analyse(folder / "00_Parv.tif", pixel_size=0.625).tables["cells"]
    labels, count = ndimage.label(tifffile.imread(folder / "00_expert.tif"))
    truth = ndimage.center_of_mass(labels > 0, labels, range(1, count + 1))
    hits = (cdist(truth, cells[["y_px", "x_px"]]).min(axis=1) <= 10).sum()
    assert 2 * hits / (count + len(cells)) >= 0.85
    assert cells["intensity"].between(5, 160).all() and cells["qc"].str.contains("single plane").all()
