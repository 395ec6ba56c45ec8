"""What every image analysis asks of a scene: which channel, what pixel size, and is it one moment in time."""

import math
import warnings
from pathlib import Path

from pydantic import Field

from histo.images.files import open_image
from histo.images.scene import RGB_NAMES, Scene
from neurotally.errors import InputError, InputWarning
from neurotally.settings import Settings
from neurotally.tables.read import fold

_AGREEMENT = 0.02  # people round a pixel size to two or three figures


class ImageSettings(Settings):
    """The settings that all analyses of microscope images share."""

    pixel_size: float | None = Field(
        None,
        gt=0,
        description="Width of a pixel in µm. By default it is read from the file.",
        json_schema_extra={"unit": "µm"},
    )
    regions: Path | None = Field(
        None,
        description="Regions from ImageJ, QuPath or napari, a label image or a table of boxes: a file, a folder "
        "of files named after the images, or a name with {stem}. By default they are looked for beside the image.",
    )


def pick_channel(scene: Scene, wanted: str | int | None, *, flag: str = "--channel") -> int:
    """The index from 0 of a channel given by name, or by number from 1. ``None`` means the only one."""
    names = scene.channels
    listed = ", ".join(f"{number} = {name}" for number, name in enumerate(names, 1))
    text = "" if wanted is None else str(wanted).strip()
    if not text:
        if len(names) == 1:
            return 0
        raise InputError(
            f"{_subject(scene)}has {len(names)} channels ({listed}). Choose one with {flag}.", scene.path
        )
    if "S" in scene.sizes and len(names) == 1 and text.casefold() in (*RGB_NAMES, "1", "2", "3"):
        return 0  # grey saved as RGB
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    matches = [i for i, name in enumerate(names) if fold(name) == fold(text)]
    if not matches and (
        not text.isdecimal() or len(text) >= 3
    ):  # "FITC" for "FITC BP", "546" for "Alexa 546"
        matches = [i for i, name in enumerate(names) if text.casefold() in name.casefold().split()]
    if len(matches) != 1:
        raise InputError(
            f"{_subject(scene)}has {'more than one' if matches else 'no'} channel '{text}'. Its channels are "
            f"{listed}. Give {flag} one of these names or numbers.",
            scene.path,
        )
    return matches[0]


def resolve_pixel_size(scene: Scene, given: float | None) -> float:
    """The width of a pixel in µm: the one given, with a warning if the file disagrees, or else the file's."""
    x, y = scene.pixel_size.x, scene.pixel_size.y
    if given is not None:
        _warn_if_different(scene, "pixel size", given, x)
        return given
    if x is None:
        raise InputError(
            f"{_subject(scene)}does not store its pixel size. Give it in µm with --pixel-size "
            "(pixel_size in a study file).",
            scene.path,
        )
    if y is not None and not math.isclose(x, y, rel_tol=_AGREEMENT):
        raise InputError(
            f"{_subject(scene)}has pixels that are not square ({x:.4g} × {y:.4g} µm). Resample it, or if the "
            "file is wrong, give --pixel-size.",
            scene.path,
        )
    return x if y in (None, x) else math.sqrt(x * y)


def resolve_z_step(scene: Scene, given: float | None, *, flag: str = "--z-step") -> float:
    """The distance between planes in µm: the one given, with a warning if the file disagrees, or the file's."""
    if given is not None:
        _warn_if_different(scene, "z step", given, scene.pixel_size.z)
        return given
    if scene.pixel_size.z is None:
        raise InputError(
            f"{_subject(scene)}does not store its z step, the distance between planes. Give it in µm with {flag}.",
            scene.path,
        )
    return scene.pixel_size.z


def require_still(scene: Scene) -> None:
    """Refuse a time series, a spectral scan, or anything else that is more than channels of a z-stack."""
    for axis, size in scene.sizes.items():
        if axis == "T":
            raise InputError(
                f"{_subject(scene)}is a time series ({size} time points), not a section or z-stack. Save one time "
                "point; or, if these are planes, swap slices and frames in ImageJ (Image > Properties).",
                scene.path,
            )
        if axis not in "CZYXS":
            raise InputError(
                f"{_subject(scene)}has an axis of {size} steps ('{axis}') that is not known to be channels or depth. "
                "Save it as an ImageJ hyperstack or OME-TIFF with only those.",
                scene.path,
            )
    if min(scene.shape[1:]) == 1:
        raise InputError(f"{_subject(scene)}is a line or xz scan. Give an xy image or a z-stack.", scene.path)


def check_image(path: Path, settings: ImageSettings) -> None:
    """Check from its header that every scene of an image is still and has a pixel size."""
    with open_image(path) as scenes:
        for scene in scenes:
            require_still(scene)
            resolve_pixel_size(scene, settings.pixel_size)


def _subject(scene: Scene) -> str:
    return f"scene '{scene.label}' " if scene.label else ""


def _warn_if_different(scene: Scene, what: str, given: float, stored: float | None) -> None:
    if stored is not None and not math.isclose(given, stored, rel_tol=_AGREEMENT):
        warnings.warn(
            f"The {what} given, {given:g} µm, was used, but {_subject(scene) or 'the file '}says {stored:.4g} µm.",
            InputWarning,
            stacklevel=3,
        )
