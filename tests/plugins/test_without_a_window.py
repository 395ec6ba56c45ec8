"""The parts of the plugin that need neither napari nor a display."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from behavior.freezing.annotation import FreezingAnnotation, HandScore
from behavior.layout import Layout, rectangle
from behavior.spans import contains
from histo.cfos.corrections import Corrections, Mark
from histo.regions.stored import StoredShape
from napari_neurotally import stored_shapes, video_marks
from napari_neurotally.blinding import Censor, codes
from napari_neurotally.history import Document
from napari_neurotally.study import LooseFiles, open_study
from neurotally.errors import InputError

SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10)]


def test_without_napari_the_command_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setattr("napari_neurotally.launch.find_spec", lambda name: None)
    status, output = cli("gui")
    assert status == 2 and 'pip install ".[gui]"' in output


def test_codes_are_distinct_steady_and_shuffled():
    names = [f"m{number:04}.tif" for number in range(5000)]
    coded = codes(names, "study")
    assert len(set(coded.values())) == len(names)
    assert coded == codes(names[::-1], "study") != codes(names, "another study")
    assert abs(np.corrcoef(np.argsort(list(coded.values())), range(len(names)))[0, 1]) < 0.05


@pytest.mark.parametrize(
    ("text", "censored"),
    [
        ("KO_m01 PL", "…_… PL"),
        ("unknown subject '7'. Add layer 7.", "unknown subject '…'. Add layer 7."),
        (r"C:\Users\x\cohort: cannot read other.czi (0.5 µm)", "… cannot read … (0.5 µm)"),
        ("7", "…"),
        ("look, m010 and L2/3", "look, m010 and L2/3"),
    ],
)
def test_the_censor_hides_names_and_leaves_the_rest(text, censored):
    assert Censor(["m01", "ko", "7", ""])(text) == censored


def test_a_second_editor_cannot_overwrite_the_first(tmp_path):
    (data := tmp_path / "a.tif").write_bytes(b"pixels")
    first, second = (Document(data, "cfos", Corrections()) for _ in range(2))
    first.save(Corrections().add(Mark(x=1, y=2)))
    with pytest.raises(InputError, match="someone else"):
        second.save(Corrections().add(Mark(x=5, y=5)))
    assert Document(data, "cfos", Corrections()).value == first.value


def test_a_file_opens_with_its_study_and_a_stored_status_is_read(make_study):
    folder = make_study("cfos", "m01")
    image = folder / "sections" / "m01_1.tif"
    shutil.copyfile(
        Path(__file__).with_name("review-v1.json"), image.with_name("m01_1.tif.review.neurotally.json")
    )
    assert open_study([image]).plan.study == folder / "study.toml"
    assert isinstance(open_study([shutil.copy(image, folder / "elsewhere.tif")]), LooseFiles)
    image.write_bytes(b"pixels")
    assert open_study([folder]).read_statuses(lambda share: None) == {image: "flagged"}
    image.write_bytes(b"other pixels")
    assert open_study([folder]).read_statuses(lambda share: None) == {}


def test_untouched_imported_outlines_stay_in_their_own_file():
    outline, zone = StoredShape(name="BLA", points=SQUARE), StoredShape(kind="exclusion", points=SQUARE[:3])
    renamed = outline.model_copy(update={"name": "CeA"})
    assert stored_shapes.to_keep([outline, zone], [outline]) == [zone]
    assert stored_shapes.to_keep([outline, renamed], [outline]) == [outline, renamed]
    assert stored_shapes.to_keep([outline], [outline, zone]) == [outline]


def test_a_box_turns_without_stretching_and_holes_move_with_their_outline():
    turned = stored_shapes.moved(
        StoredShape(kind="box", points=SQUARE), [(0, -20), (20, 0), (0, 20), (-20, 0)]
    )
    assert np.array(turned.points) == pytest.approx(
        50**0.5 * np.array([(0, -1), (1, 0), (0, 1), (-1, 0)]), abs=1e-5
    )
    ring = StoredShape(points=SQUARE, holes=[[(4, 4), (6, 4), (5, 6)]])
    assert stored_shapes.moved(ring, [(x + 3, y) for x, y in SQUARE]).holes == [[(7, 4), (9, 4), (8, 6)]]


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 10), st.booleans()), max_size=8))
def test_the_latest_viewing_of_a_moment_decides_its_score(viewings):
    hand, verdicts = HandScore(), np.full(30, -1)
    for start, length, frozen in viewings:
        hand = video_marks.watched(hand, start, start + length, frozen=frozen)
        verdicts[start : start + length] = frozen
    moments = np.arange(30) + 0.5
    assert np.array_equal(contains(np.array(hand.watched), moments), verdicts >= 0)
    assert np.array_equal(contains(np.array(hand.bouts), moments), verdicts == 1)


def test_a_score_follows_its_chamber_and_no_other():
    left, right = (video_marks.Area("chamber", rectangle(x, 0, 0.5, 1)) for x in (0, 0.5))

    def scored(name, before, after):
        annotation = FreezingAnnotation(scores=(HandScore(chamber=name),))
        return video_marks.with_areas(annotation, after, before=before, given=Layout()).scores[0].chamber

    assert scored("", [left], [left, right]) == "1"
    one, two = left._replace(name="1"), right._replace(name="2")
    assert scored("2", [one, two], [one, right._replace(name="B")]) == "B"
    assert scored("2", [one, two], [two]) == "2"
    assert scored("", [], [left, right]) == ""
