import hashlib
import json
import shutil

import pytest
from pydantic import BaseModel

from neurotally import InputError
from neurotally.annotations import StaleAnnotationError, annotation_path, load_annotation, save_annotation


class Marks(BaseModel):
    points: list[int]


@pytest.fixture
def image(tmp_path):
    (tmp_path / "study").mkdir()
    (path := tmp_path / "study" / "m1.tif").write_bytes(b"pixels")
    return path


def test_an_annotation_moves_with_its_folder(image, tmp_path):
    assert load_annotation(image, "marks", Marks) is None
    save_annotation(image, "marks", Marks(points=[1]), author="tech")
    assert json.loads(annotation_path(image, "marks").read_text())["author"] == "tech"
    moved = shutil.move(image.parent, tmp_path / "moved")
    assert load_annotation(moved / image.name, "marks", Marks) == Marks(points=[1])


def test_a_changed_image_is_reported_and_its_old_annotation_is_never_lost(image):
    save_annotation(image, "marks", Marks(points=[1]))
    image.write_bytes(b"PIXELS")
    with pytest.raises(StaleAnnotationError, match="has changed"):
        load_annotation(image, "marks", Marks)
    save_annotation(image, "marks", Marks(points=[2]))
    (backup,) = image.parent.glob("*.bak")
    assert json.loads(backup.read_text())["content"] == {"points": [1]}


def test_version_1_opens_and_a_newer_or_damaged_file_is_refused(image):
    stored = {
        "format_version": 1,
        "data_sha256": hashlib.sha256(b"pixels").hexdigest(),
        "content": {"points": [3]},
    }
    path = annotation_path(image, "marks")
    path.write_text(json.dumps(stored))
    assert load_annotation(image, "marks", Marks).points == [3]
    for text, expected in [
        (json.dumps(stored | {"format_version": 2}), "newer"),
        ("{", "damaged"),
        ("[]", "damaged"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=expected):
            load_annotation(image, "marks", Marks)
