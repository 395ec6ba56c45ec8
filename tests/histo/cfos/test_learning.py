import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import shapely
import tifffile

from histo.cfos import phantom
from histo.cfos.agreement import agreement
from histo.cfos.criterion import Criterion, load_criterion
from histo.cfos.detection import detect_nuclei, find_candidates
from histo.cfos.learning import Example, learn_criterion
from histo.cfos.specimen import array_specimen
from neurotally.errors import InputError

FROZEN = Path(__file__).parent / "version_1"


def strict_lab(seed, side=400):
    """An image of dim and bright nuclei, and the points of a lab that counts only the bright ones."""
    rng = np.random.default_rng(seed)
    centres = phantom.scatter((side, side), side**2 // 900, 15, rng)
    bright = rng.random(len(centres)) < 0.65
    levels = np.where(bright, 120, 40) * rng.uniform(0.8, 1.2, len(centres))
    stain = phantom.nuclei((side, side), centres, np.full(len(centres), 11), levels, rng)
    return rng.poisson(25 + stain).astype(np.uint8), centres[bright, ::-1]


def f1(criterion, seed=9):
    image, points = strict_lab(seed)
    return agreement(
        detect_nuclei(image, pixel_size=1, criterion=criterion)[["x_px", "y_px"]].values, points, 5
    ).f1


@pytest.fixture(scope="module")
def counted():
    image, points = strict_lab(0, 600)
    return find_candidates(array_specimen(image, pixel_size=1)), points


def test_a_stricter_criterion_is_learnt_and_holds_on_a_new_image(counted):
    lesson = learn_criterion([Example(*counted)])
    assert lesson.partly_counted == (False,)
    assert lesson.before.f1 < 0.85 < 0.97 < lesson.after.f1
    assert f1(lesson.criterion) > 0.97


@pytest.mark.parametrize(
    "part",
    [shapely.box(0, 0, 250, 300), shapely.box(0, 0, 220, 220) | shapely.box(380, 380, 600, 600)],
    ids=["corner", "two boxes"],
)
@pytest.mark.parametrize("told", [True, False])
def test_cells_where_nobody_counted_are_no_counterexamples(counted, part, told):
    candidates, points = counted
    points = points[shapely.contains_xy(part, *points.T)]
    lesson = learn_criterion([Example(candidates, points, part if told else None, complete=told)])
    assert lesson.partly_counted == (not told,)
    assert f1(lesson.criterion) > 0.95


def test_cross_validation_is_not_fooled_by_marks_without_a_rule(counted):
    candidates, _ = counted
    cells = candidates.table.query("confidence >= 0.5").sample(frac=0.5, random_state=0)
    assert (
        learn_criterion([Example(candidates, cells[["x_px", "y_px"]].values, complete=True)]).after.f1 < 0.65
    )


def test_too_few_or_misplaced_points_are_refused(counted):
    candidates, points = counted
    with pytest.raises(InputError, match="at least 20"):
        learn_criterion([Example(candidates, points[:5])])
    with pytest.raises(InputError, match="anything like a nucleus"):
        learn_criterion([Example(candidates, points[:, ::-1])])


@pytest.fixture
def folder(tmp_path):
    """Three images, with points as CSV, as an ImageJ multi-point and from Cell Counter."""
    (tmp_path / "points").mkdir()
    marked = {}
    for seed, name in enumerate("abc"):
        image, marked[name] = strict_lab(seed, 250)
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
    pd.DataFrame(marked["a"], columns=["x", "y"]).to_csv(tmp_path / "points" / "a.csv", index=False)
    roi = roifile.ImagejRoi.frompoints(marked["b"])
    roi.roitype = roifile.ROI_TYPE.POINT
    roi.tofile(tmp_path / "points" / "b.roi")
    markers = "".join(
        f"<Marker><MarkerX>{x:.0f}</MarkerX><MarkerY>{y:.0f}</MarkerY></Marker>" for x, y in marked["c"]
    )
    (tmp_path / "points" / "CellCounter_c.xml").write_text(
        f"<CellCounter_Marker_File><Marker_Type><Type>1</Type>{markers}</Marker_Type></CellCounter_Marker_File>"
    )
    return tmp_path


def train(cli, folder, out, *more):
    return cli("train", "cfos", folder, "--points", folder / "points", "--pixel-size", 1, "--out", out, *more)


def test_the_command_makes_a_model_that_the_batch_uses(cli, folder):
    status, output = train(cli, folder, folder / "lab.json", "--diameter", 12)
    assert status == 0
    assert "in 3 images" in output
    assert "cross-validated: F1" in output
    out = folder / "out"
    assert (
        cli(
            "cfos",
            folder / "a.tif",
            "--pixel-size",
            1,
            "--model",
            folder / "lab.json",
            "--out",
            out,
            "--jobs",
            1,
        )[0]
        == 0
    )
    assert len(pd.read_csv(out / "cells.csv")) == pytest.approx(
        len(pd.read_csv(folder / "points" / "a.csv")), abs=1
    )
    assert "nuclear diameter 12" in (out / "report.html").read_text(encoding="utf-8")


def test_the_command_spares_other_files_and_names_points_in_the_wrong_unit(cli, folder):
    before = (folder / "a.tif").read_bytes()
    assert train(cli, folder, folder / "a.tif")[0] == 2
    assert (folder / "a.tif").read_bytes() == before
    (folder / "points" / "a.csv").write_text("x,y\n900,20\n")
    status, output = train(cli, folder, folder / "lab.json")
    assert status == 1
    assert "lie outside a.tif" in output


def test_a_model_is_refused_for_the_other_kind_of_image():
    with pytest.raises(InputError, match="trained on dab images"):
        detect_nuclei(strict_lab(0, 100)[0], pixel_size=1, criterion=Criterion(staining="dab"))


def test_a_model_of_version_1_still_gives_its_criterion():
    assert f1(load_criterion(FROZEN / "model.json")) > 0.97


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(Criterion().model_dump() | {"format_version": 2}), "newer"),
        (json.dumps(Criterion().model_dump() | {"weights": [1]}), "not a c-Fos model"),
        ("{}", "not a c-Fos model"),
        ("x,y\n1,2", "not a c-Fos model"),
    ],
)
def test_what_is_no_model_is_refused(tmp_path, text, words):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(InputError, match=words):
        load_criterion(tmp_path / "model.json")
