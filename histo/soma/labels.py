"""Somata from a label image made by Cellpose, StarDist or napari."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from histo.images.files import open_image
from histo.images.scene import Scene
from histo.soma.stack import Patch, corner_of
from neurotally.errors import InputError, require_file
from neurotally.naming import stem

_ENDINGS = ("_somata", "_cp_masks", "_masks", "_mask", "_labels", "")
_SUFFIXES = (".tif", ".tiff", ".ome.tif", ".png")


def find_labels(image: Path, given: Path) -> Path:
    """The label image for ``image``: ``given`` itself, or the file in that folder that is named after it."""
    given = Path(str(given).replace("{stem}", stem(image)))
    if not given.is_dir():
        require_file(given)
        return given
    # Cellpose names its masks after all but the last suffix: m01.ome_cp_masks.tif.
    names = [
        base + end + suffix for end in _ENDINGS for base in (stem(image), image.stem) for suffix in _SUFFIXES
    ]
    for path in (given / name for name in names):
        if path.is_file() and not path.samefile(image):
            return path
    raise InputError(f"has no label image for {image.name}. Name it {stem(image)}_somata.tif.", given)


def read_labels(path: Path, scene: Scene) -> list[Patch]:
    """One mask for each label, in the order of their values. A plain mask's connected parts are its labels."""
    if path.suffix.lower() == ".npy":
        raise InputError(
            "Cellpose's .npy files can run code and are not read. Save the masks as TIFF or PNG.", path
        )
    with open_image(path) as stored:
        if scene.index >= len(stored) or (scene.label and len(stored) == 1):
            raise InputError(f"needs a label image for each scene of {scene.path.name}.", path)
        source = stored[scene.index]
        if source.is_rgb:
            raise InputError("is a colour picture, not a label image. Save the labels as 16-bit TIFF.", path)
        # Label images are seldom calibrated, so their planes may pass for channels or time points.
        axes = [axis for axis in source.sizes if axis not in "YXS"]
        if len(axes) == 1 and axes != ["Z"]:
            steps = range(source.sizes[axes[0]])
            labels = np.concatenate([source.read_at({axes[0]: i}, i if axes == ["C"] else 0) for i in steps])
        else:
            labels = source.read()
    if labels.shape != scene.shape or len(axes) > 1:
        found, wanted = (" × ".join(map(str, sizes)) for sizes in (source.sizes.values(), scene.shape))
        raise InputError(
            f"is {found}, but {scene.path.name} is {wanted}. Labels must match it voxel for voxel.", path
        )
    values = np.unique(labels[labels != 0])
    if not np.all((values > 0) & (values == np.round(values))):
        raise InputError(
            "is not a label image: it must hold 0 for background and a whole number for each cell.", path
        )
    if len(values) > 1 and labels.all():
        raise InputError("has no background (0), so it is not a label image. Check --labels.", path)
    if len(values) == 1:
        numbered, _ = ndimage.label(labels, np.ones((3, 3, 3)))
    else:
        numbered = np.stack(
            [np.searchsorted(values, plane, side="right").astype(np.int32) for plane in labels]
        )
    return [
        Patch(corner_of(box), numbered[box] == n) for n, box in enumerate(ndimage.find_objects(numbered), 1)
    ]
