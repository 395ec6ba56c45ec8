from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from histo.blot.analysis import ANALYSIS
from histo.blot.settings import BlotSettings
from histo.blot.sheet import read_lanes
from histo.blot.simulate import Look, simulate_blot
from neurotally import read_results
from neurotally.analysis import Cohort, Input
from neurotally.errors import InputError
from neurotally.results.schema import conform

TARGET, ACTIN = AMOUNTS = np.array([[0.5, 0.7, 0.6, 1.8, 1.2, 2.0], [1.0, 1.3, 0.9, 1.2, 1.0, 1.4]])
RATIO = TARGET / ACTIN
RELATIVE = RATIO / RATIO[:3].mean()
LOOK = Look(pitch=36, specks=0, noise=0.005)
SHEET = "lane,subject,group\n1,001,WT\n2,002,WT\n3,003,WT\n4,004,KD\n5,005,KD\n6,006,KD\n"


@pytest.fixture
def blot(tmp_path):
    tifffile.imwrite(tmp_path / "gel 1.tif", simulate_blot(AMOUNTS, look=LOOK))
    (tmp_path / "gel 1_lanes.csv").write_text(SHEET)
    return tmp_path / "gel 1.tif"


def analyse(path, **settings):
    return ANALYSIS.run(Input(path), BlotSettings(**settings))


def values(rows, measure="loading_ratio"):
    rows = pd.DataFrame(rows)
    return rows["value"][rows["measure"] == measure].to_numpy()


def save_boxes(path, boxes):
    rois = [
        ImagejRoi(roitype=ROI_TYPE.RECT, name=name, left=left, top=top, right=right, bottom=bottom)
        for name, left, top, right, bottom in boxes
    ]
    roiwrite(path.with_suffix(".zip"), rois, mode="w")


def test_command_gives_levels_relative_to_the_control_group(cli, blot, tmp_path):
    flags = ["--bands", "c-Fos", "actin", "--loading-control", "actin", "--control-group", "wt"]
    status, output = cli("blot", blot, *flags, "--out", tmp_path / "out", "--jobs", 1)
    assert status == 0, output
    rows = read_results(tmp_path / "out").query("measure == 'relative_level'")
    assert list(rows["subject"]) == ["001", "002", "003", "004", "005", "006"]
    assert set(rows["band"]) == {"c-Fos"} and set(rows["qc"]) == {""}
    np.testing.assert_allclose(rows["value"], RELATIVE, rtol=0.05)
    assert len(pd.read_csv(tmp_path / "out" / "bands.csv")) == 12
    assert cli("report", tmp_path / "out")[0] == 0


def test_study_with_reprobed_membranes_and_groups_from_the_subjects_sheet(cli, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", simulate_blot(TARGET, look=LOOK))
    tifffile.imwrite(
        tmp_path / "a_actin.tif", simulate_blot(ACTIN, look=replace(LOOK, pitch=45, tilt=-3), seed=1)
    )
    (tmp_path / "a.csv").write_text("Lane;Mouse\n" + "".join(f"{i};m{i}\n" for i in range(1, 7)))
    (tmp_path / "mice.csv").write_text(
        "subject,group\n" + "".join(f"m{i + 1},{'AB'[i // 3]}\n" for i in range(6))
    )
    (tmp_path / "study.toml").write_text(
        'format_version = 1\nsubjects = "mice.csv"\n[analyses.blot]\ninputs = "*.tif"\n'
        'loading_image = "{stem}_actin.tif"\ncontrol_group = "A"\n'
    )
    status, output = cli("run", tmp_path / "study.toml", "--out", tmp_path / "out", "--jobs", 1)
    assert status == 0, output
    np.testing.assert_allclose(values(read_results(tmp_path / "out"), "relative_level"), RELATIVE, rtol=0.05)


def test_a_wrong_lane_count_is_one_clear_line(cli, blot, tmp_path):
    (tmp_path / "gel 1_lanes.csv").write_text(SHEET + "7,007,KD\n")
    status, output = cli("blot", blot, "--out", tmp_path / "out", "--jobs", 1)
    assert status == 1
    assert "shows bands in 6 lanes, but its sheet lists 7 lanes" in " ".join(output.split())


def test_the_loading_control_is_never_guessed(blot):
    outcome = analyse(blot)
    assert {(row["measure"], row["band"]) for row in outcome.rows} == {
        ("volume", "row 1"),
        ("volume", "row 2"),
    }
    assert "No loading control" in outcome.notes[0]
    np.testing.assert_allclose(values(analyse(blot, loading_control="1").rows), 1 / RATIO, rtol=0.05)
    tifffile.imwrite(second := blot.with_name("second.tif"), simulate_blot(AMOUNTS, look=LOOK, seed=1))
    for settings, message in [
        ({"loading_control": "actin"}, "no row 'actin'"),
        ({"loading_control": "3"}, "no row '3'"),
        ({"bands": ["actin"]}, "2 rows of bands .* names 1"),
        ({"loading_image": second, "loading_control": "actin"}, "Say which"),
        ({"loading_image": blot}, "the same as"),
    ]:
        with pytest.raises(InputError, match=message):
            analyse(blot, **settings)
    with pytest.raises(ValueError, match="needs a loading control"):
        BlotSettings(control_group="WT")


def test_two_dyes_share_their_lanes(blot):
    look = replace(LOOK, dark=False, bits=8)
    amounts = AMOUNTS * [[0, 1, 1, 1, 1, 0], [1] * 6]
    green, red = (simulate_blot(amounts * np.eye(2)[:, [i]], look=look, seed=i) for i in range(2))
    tifffile.imwrite(blot, np.dstack([red, green, 0 * red]), photometric="rgb")
    with pytest.raises(InputError, match="different colours"):
        analyse(blot)
    outcome = analyse(blot, channel="green", loading_channel="red")
    np.testing.assert_allclose(values(outcome.rows), amounts[0] / ACTIN, rtol=0.05, atol=0.02)


def test_blue_film(blot):
    tifffile.imwrite(
        blot, (tifffile.imread(blot)[..., None] / 257 * [0.6, 0.8, 1]).astype("uint8"), photometric="rgb"
    )
    np.testing.assert_allclose(values(analyse(blot, loading_control="2").rows), RATIO, rtol=0.05)


def test_imagej_boxes_and_exclusion_zones(blot):
    tifffile.imwrite(blot, simulate_blot(AMOUNTS, look=replace(LOOK, tilt=0, smile=0, bend=0, fan=0)))
    boxes = [(f"{x}-{y}", x + 1, y - 11, x + 35, y + 11) for y in (130, 72) for x in range(36, 252, 36)]
    save_boxes(blot, boxes)
    outcome = analyse(blot, loading_control="2")
    assert outcome.info["boxes"] == ["drawn"]
    np.testing.assert_allclose(values(outcome.rows), RATIO, rtol=0.05)
    for drawn in (boxes, []):  # a zone that cuts one loading control in two
        save_boxes(blot, [*drawn, ("bubble", 87, 110, 91, 150)])
        rows = pd.DataFrame(analyse(blot, loading_control="2").rows).query("measure == 'loading_ratio'")
        assert list(rows["qc"].str.startswith("excluded")) == [False, True, False, False, False, False]


def test_an_outline_keeps_other_marks_out(blot):
    image = tifffile.imread(blot)
    tifffile.imwrite(blot, np.hstack([image, image[:, ::-1]]))
    with pytest.raises(InputError, match="bands in 12 lanes"):
        analyse(blot)
    save_boxes(blot, [("left", 20, 20, 275, 180)])
    np.testing.assert_allclose(values(analyse(blot, loading_control="2").rows), RATIO, rtol=0.05)


def test_a_lane_without_loading_control_has_no_ratio(blot):
    tifffile.imwrite(blot, simulate_blot(AMOUNTS * [1, 1, 0, 1, 1, 1], look=LOOK))
    rows = pd.DataFrame(analyse(blot, loading_control="2").rows).query("measure == 'loading_ratio'")
    assert list(rows["value"].isna()) == list(rows["qc"].str.contains("no loading control"))
    assert list(rows["subject"][rows["value"].isna()]) == ["003"]


def combine(rows, control):
    info = {source: {"control_group": control} for source in rows["source"]}
    cohort = Cohort(conform(rows), info, pd.DataFrame(), lambda name: pd.DataFrame())
    return ANALYSIS.combine(cohort, BlotSettings(loading_control="2", control_group=control))


LANES = pd.DataFrame(
    [
        ("a", "m1", "WT", "no", 1.0, ""),
        ("a", "m1", "WT", "no", 3.0, ""),
        ("a", "m2", "WT", "no", 6.0, ""),
        ("a", "m3", "WT", "no", 99.0, "excluded: bubble"),
        ("a", "m4", "WT", "yes", 8.0, ""),
        ("b", "m5", "WT", "no", 10.0, "saturated"),
        ("b", "m6", "KD", "no", 5.0, ""),
        ("c", "m7", "KD", "no", 5.0, ""),
    ],
    columns=["source", "subject", "group", "shock", "value", "qc"],
).assign(measure="loading_ratio", band="c-Fos")


def test_each_blot_has_its_own_control_mean():
    summary = combine(LANES, ["WT", "shock=no"])
    np.testing.assert_allclose(
        values(summary.rows, "relative_level"), [0.25, 0.75, 1.5, 24.75, 2, 1, 0.5, np.nan]
    )
    assert list(summary.rows["qc"][-2:]) == [
        "a control lane is saturated",
        "no usable lane of the control group on this blot",
    ]
    assert [note[:2] for note in summary.notes] == ["b:", "c:"]
    pd.testing.assert_frame_equal(combine(summary.rows, ["WT", "shock=no"]).rows, summary.rows)


@pytest.mark.parametrize(
    ("control", "message"), [("WTT", "Did you mean 'WT'"), ("sex=f", "needs a column 'sex'")]
)
def test_an_unknown_control_group_is_refused(control, message):
    with pytest.raises(InputError, match=message):
        combine(LANES, [control])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("1,a\n1,b", "line 3 repeats"),
        ("1,a\n3,b", "lane 2 is not listed"),
        ("0,a\n1,b", "line 2 has no whole"),
        ("1,ladder\n2,", "no sample"),
        ("1,m1\n2,M1", "differ only in case"),
    ],
)
def test_faulty_sheets(tmp_path, lines, message):
    (tmp_path / "lanes.csv").write_text(f"lane,subject\n{lines}\n")
    with pytest.raises(InputError, match=message):
        read_lanes(tmp_path / "lanes.csv")


def test_the_sheet_counts_towards_resuming_and_must_exist(blot):
    [sheet] = ANALYSIS.sidecars(blot, BlotSettings())
    sheet.unlink()
    with pytest.raises(InputError, match="has no lanes sheet"):
        ANALYSIS.check(blot, BlotSettings())


def test_faint_controls_cast_doubt_on_the_whole_blot():
    blot = LANES.query("source == 'b'")
    faint = combine(blot.assign(qc=["uncertain by over 5%", ""]), ["WT"]).rows
    assert faint["qc"].iloc[-1] == "a control lane is faint"
    absent = combine(blot.assign(qc=["no band above the noise", ""]), ["WT"]).rows
    assert np.isnan(values(absent, "relative_level")).all()
