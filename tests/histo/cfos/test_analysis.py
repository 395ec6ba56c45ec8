import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from PIL import Image

from histo.cfos import analysis, phantom
from histo.cfos.corrections import Corrections, Mark, load_corrections, save_corrections
from histo.cfos.settings import CfosSettings
from histo.cfos.simulate import simulate_section, simulate_stack, write_sample
from neurotally import read_results
from neurotally.analysis import Input
from neurotally.errors import InputError

FROZEN = Path(__file__).parent / "version_1"
POINTS = np.array([(x, y) for x in (20.0, 60, 100, 140) for y in (20.0, 60, 100)])


def save(path, image, **options):
    tifffile.imwrite(path, image, **options)
    return path


def run(path, **settings):
    return analysis.run(Input(path), CfosSettings(**{"pixel_size": 1} | settings))


def values(outcome, column="value"):
    return {row["measure"]: row[column] for row in outcome.rows}


def boxes(path, **named):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[a, b], [c, b], [c, d], [a, d], [a, b]]]},
        }
        for name, (a, b, c, d) in named.items()
    ]
    path.with_suffix(".geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.fixture
def twelve(tmp_path):
    return save(tmp_path / "m1.tif", simulate_section((120, 160), cells=POINTS).image)


def test_the_command_counts_by_region_and_keeps_going_past_a_bad_file(cli, twelve, tmp_path):
    boxes(twelve, CA1=(0, 0, 80, 120), DG=(80, 0, 160, 80), empty=(30, 30, 50, 50), away=(500, 0, 600, 50))
    (tmp_path / "broken.tif").write_bytes(twelve.read_bytes()[:3000])
    status, output = cli("cfos", tmp_path, "--pixel-size", 1, "--out", tmp_path / "out", "--jobs", 1)
    assert status == 1
    assert "broken.tif" in output
    rows = read_results(tmp_path / "out" / "results.csv").set_index(["measure", "region"])
    assert rows.loc["count", "value"].dropna().to_dict() == {"CA1": 6, "DG": 4, "empty": 0}
    assert "outside the image" in rows.loc[("count", "away"), "qc"]
    assert rows.loc[("density", "DG"), "value"] == pytest.approx(4 / 0.08**2)
    cells = pd.read_csv(tmp_path / "out" / "cells.csv")
    assert cells["region"].fillna("").value_counts().to_dict() == {"CA1": 6, "DG": 4, "": 2}
    rois = roifile.roiread(next((tmp_path / "out").rglob("*cells.zip")))
    assert sum(len(roi.coordinates()) for roi in rois) == 12


def test_an_exclusion_zone_takes_its_cells_and_its_area(twelve):
    boxes(twelve, exclude=(0, 0, 40, 120))
    outcome = run(twelve)
    assert values(outcome)["count"] == len(outcome.tables["cells"]) == 9
    assert values(outcome)["area"] == pytest.approx(0.12**2)


def test_corrections_are_honoured_until_the_image_changes(twelve):
    save_corrections(
        twelve, Corrections().remove(Mark(x=20, y=20)).remove(Mark(x=60, y=20)).add(Mark(x=40, y=80))
    )
    outcome = run(twelve, diameter=12)
    assert (values(outcome)["count"], values(outcome)["automatic_count"]) == (11, 12)
    assert values(outcome, "origin")["count"] == "corrected"
    assert outcome.tables["cells"].query("origin == 'corrected'")[["x_px", "y_px"]].values.tolist() == [
        [40, 80]
    ]
    save(twelve, simulate_section((120, 160), cells=POINTS, seed=1).image)
    outcome = run(twelve)
    assert values(outcome)["count"] == 12
    assert "not applied" in values(outcome, "qc")["count"]


def test_corrections_of_version_1_still_load(tmp_path):
    (tmp_path / "m1.tif").write_bytes(b"any content")
    shutil.copy(FROZEN / "m1.tif.cfos.neurotally.json", tmp_path)
    assert load_corrections(tmp_path / "m1.tif") == Corrections(
        added=(Mark(x=1, y=2, z=3),), removed=(Mark(x=4, y=5, scene="b"),)
    )


def test_every_scene_is_counted_with_its_own_corrections(tmp_path):
    path = tmp_path / "two.ome.tif"
    with tifffile.TiffWriter(path) as file:
        for name, count in (("a", 12), ("b", 5)):
            file.write(simulate_section((120, 160), cells=POINTS[:count]).image, metadata={"Name": name})
    save_corrections(path, Corrections().remove(Mark(x=20, y=20, scene="b")))
    assert {row["scene"]: row["value"] for row in run(path).rows if row["measure"] == "count"} == {
        "a": 12,
        "b": 4,
    }


def test_a_stack_without_a_z_step_is_counted_and_flagged(tmp_path):
    stack = simulate_stack((12, 64, 64), np.array([[20, 20, 3], [44, 40, 8]]))
    path = save(tmp_path / "stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    unknown, known = run(path), run(path, z_step=2)
    assert values(unknown)["count"] == values(known)["count"] == 2
    assert "z step unknown" in values(unknown, "qc")["count"]
    assert values(known, "qc")["count"] == ""


@pytest.fixture
def tagged(tmp_path):
    """100 nuclei, of which the first 25 are tagged and the 16th to 55th have c-Fos."""
    rng = np.random.default_rng(0)
    sites = rng.permutation([(x, y) for x in range(15, 300, 30) for y in range(15, 300, 30)]).astype(float)
    tag = 20 + phantom.nuclei((300, 300), sites[:25, ::-1], np.full(25, 16), np.full(25, 100), rng)
    channels = [simulate_section((300, 300), cells=part).image for part in (sites, sites[15:55])]
    stack = np.stack([*channels, rng.poisson(tag).astype(np.uint8)])
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "cFos", "PV"]}}
    return save(tmp_path / "tagged.ome.tif", stack, photometric="minisblack", metadata=metadata)


def test_overlap_with_a_marker_and_by_chance(tagged):
    outcome = run(tagged, channel="cFos", markers=["PV"], nuclei="DAPI")
    expected = {
        "count": 40,
        "overlap_count": 10,
        "overlap_pct": 25,
        "chance_overlap_count": 10,
        "overlap_over_chance": 1,
    }
    assert {key: values(outcome)[key] for key in expected} == pytest.approx(expected)
    assert outcome.tables["cells"]["PV_positive"].sum() == 10
    by_area = values(run(tagged, channel=2, markers=["3"]))["chance_overlap_count"]
    assert by_area == pytest.approx(40 * 25 * np.pi * 8**2 / 300**2, rel=0.2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "Choose one with --channel"),
        ({"channel": "GFP"}, "no channel 'GFP'"),
        ({"channel": "2", "markers": ["7"]}, "--markers"),
        ({"channel": "2", "pixel_size": None}, "--pixel-size"),
        ({"channel": "2", "model": Path("absent.json")}, "no such model"),
    ],
)
def test_unusable_settings_are_refused_by_both_check_and_run(tagged, settings, words):
    with pytest.raises(InputError, match=words):
        run(tagged, **settings)
    with pytest.raises(InputError, match=words):
        analysis.check(tagged, CfosSettings(**{"pixel_size": 1} | settings))


def test_rgb_as_fluorescence_is_refused_or_flagged(twelve, tmp_path):
    grey = tifffile.imread(twelve)
    Image.fromarray(np.dstack([0 * grey, grey, 0 * grey])).save(tmp_path / "green.png")
    Image.fromarray(np.dstack([0 * grey, grey, grey[::-1, ::-1]])).save(tmp_path / "merge.png")
    for outcome in (run(tmp_path / "green.png"), run(tmp_path / "merge.png", channel="green")):
        assert values(outcome)["count"] == 12
        assert "RGB" in values(outcome, "qc")["count"]
    with pytest.raises(InputError, match="--channel"):
        run(tmp_path / "merge.png")
    dab = save(tmp_path / "dab.tif", simulate_section((120, 160), cells=POINTS, staining="dab").image)
    with pytest.raises(InputError, match="brightfield and not fluorescence"):
        run(dab, staining="fluorescent")
    assert run(dab, counterstain="none").info["scenes"][0]["counterstain"] == "none"
    assert "one colour" in values(run(dab, channel="1"), "qc")["count"]


@pytest.mark.parametrize("staining", ["fluorescent", "brightfield"])
def test_a_grey_picture_with_stray_tints_is_grey(tmp_path, staining):
    picture = np.dstack([simulate_section((120, 160), cells=POINTS, staining=staining).image] * 3)
    picture[:8, :8, 0] -= 3
    outcome = run(save(tmp_path / "grey.tif", picture))
    assert (values(outcome)["count"], values(outcome, "qc")["count"]) == (12, "")
    assert outcome.info["scenes"][0]["staining"] == staining


def test_saturation_and_a_blank_image_are_flagged(twelve, tmp_path):
    assert values(run(twelve), "qc")["count"] == ""
    burnt = np.clip(tifffile.imread(twelve).astype(np.uint16) * 110, 0, 4095)
    assert "saturated" in values(run(save(tmp_path / "burnt.tif", burnt)), "qc")["count"]
    assert "blank" in values(run(save(tmp_path / "blank.tif", 0 * burnt)), "qc")["count"]


def test_no_cells_in_an_image_taken_for_brightfield_is_flagged(tmp_path):
    path = save(tmp_path / "pale.tif", simulate_section((120, 160), cells=0, staining="brightfield").image)
    assert "taken for brightfield" in values(run(path), "qc")["count"]
    assert values(run(path, staining="brightfield"), "qc")["count"] == ""


def test_images_treated_differently_are_reported(cli, twelve, tmp_path):
    shutil.copy(twelve, tmp_path / "m2.tif")
    save(tmp_path / "m3.tif", simulate_section((120, 160), cells=POINTS, staining="brightfield").image)
    status, output = cli("cfos", tmp_path, "--pixel-size", 1, "--out", tmp_path / "out", "--jobs", 1)
    assert status == 0
    assert "differ in staining" in output
    rows = read_results(tmp_path / "out" / "results.csv")
    assert set(rows.loc[rows["qc"].fillna("") != "", "source"]) == {"m3.tif"}


@pytest.mark.parametrize(("pixel_size", "suggested"), [(1, False), (1.4, True)])
def test_the_studys_own_diameter_is_suggested(cli, twelve, tmp_path, pixel_size, suggested):
    status, output = cli("cfos", twelve, "--pixel-size", pixel_size, "--out", tmp_path / "out")
    assert (status, "more accurate with --diameter 1" in output) == (0, suggested)


def test_the_sample_is_small_calibrated_and_has_its_effect(tmp_path):
    write_sample(tmp_path, "m1", effect=True, seed=0)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 250_000
    outcome = run(tmp_path / "m1_1.tif", pixel_size=None)
    counts = {row["region"]: row["value"] for row in outcome.rows if row["measure"] == "count"}
    assert counts["BLA"] > 1.5 * counts["S1"] > 30
    assert outcome.info["scenes"][0]["counterstain"] == "methyl green"


def test_nuclei_far_larger_than_the_diameter_are_flagged_and_not_just_missed(cli, tmp_path):
    y, x = np.mgrid[:600, :600] % 120 - 60
    image = 30 + 120 / (1 + np.exp(np.hypot(y, x) - 20))  # 25 nuclei, 40 px across
    tifffile.imwrite(tmp_path / "a.tif", np.random.default_rng(0).poisson(image).astype(np.uint8))
    for pixel_size, slip in [(1, True), (0.28, False)]:
        assert cli("cfos", tmp_path / "a.tif", "--pixel-size", pixel_size, "--out", tmp_path / "out")[0] == 0
        count = pd.read_csv(tmp_path / "out" / "results.csv", keep_default_na=False).iloc[0]
        assert ("check the pixel size" in count.qc, count.value != 25) == (slip, slip)
