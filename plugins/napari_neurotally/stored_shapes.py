"""Which shapes of a scene are shown and stored, and what moving or copying does to one."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from histo.images.files import open_image
from histo.images.scene import Scene
from histo.regions.drawings import Drawing
from histo.regions.effective import imported_drawings
from histo.regions.stored import StoredShape, Vertices, load_regions, to_stored
from napari_neurotally.picture import Picture
from napari_neurotally.study import Entry
from neurotally.errors import InputError

_AREAS = ("outline", "box")


def has_outline(shapes: Iterable[StoredShape]) -> bool:
    """Whether any of them is a region."""
    return any(shape.kind in _AREAS for shape in shapes)


def of_scene(shapes: Iterable[StoredShape], scene: Scene) -> list[StoredShape]:
    """Those of another program's shapes that are for this scene, as its own."""
    names = ("", scene.name.casefold(), *[str(scene.index + 1)] * (not scene.name.isdecimal()))
    return [
        shape.model_copy(update={"scene": scene.label}) for shape in shapes if shape.scene.casefold() in names
    ]


def from_drawings(drawings: Iterable[Drawing], scene: Scene) -> list[StoredShape]:
    """Another program's drawings as this scene's own shapes."""
    return of_scene(to_stored(drawings), scene)


def in_effect(own: list[StoredShape], imported: list[StoredShape]) -> list[StoredShape]:
    """The shapes behind `image_regions`: stored outlines replace imported ones; lines and zones add to them."""
    if has_outline(own):
        return own
    has_lines = any(shape.kind == "boundary" for shape in own)
    return [*(s for s in imported if s not in own and not (has_lines and s.kind == "boundary")), *own]


def to_keep(shapes: list[StoredShape], imported: list[StoredShape]) -> list[StoredShape]:
    """What to store so that ``shapes`` are in effect. Imported ones that are untouched stay in their file."""
    added = [shape for shape in shapes if shape not in imported]
    return added if in_effect(added, imported) == shapes else shapes


def moved(shape: StoredShape, points: Vertices) -> StoredShape:
    """A shape with new corners. A box keeps its size, and holes go along with their outline."""
    old, new = np.array(shape.points), np.array(points)
    if old.shape != new.shape:
        return shape.model_copy(
            update={"points": points, "kind": "outline" if shape.kind == "box" else shape.kind}
        )
    if shape.kind == "box":  # the turn and shift of the old corners that come nearest to the new
        before, after = ((corners - corners.mean(axis=0)) @ (1, 1j) for corners in (old, new))
        turn = np.angle((after[1] - after[0] + after[2] - after[3]) / (before[1] - before[0]))
        corners = before * np.exp(1j * turn)
        return shape.model_copy(
            update={"points": _pairs(np.c_[corners.real, corners.imag] + new.mean(axis=0))}
        )
    affine = np.linalg.lstsq(np.c_[old, np.ones(len(old))], new)[0]
    if not np.allclose(
        np.c_[old, np.ones(len(old))] @ affine, new, atol=0.1
    ):  # only some corners were dragged
        affine = np.eye(3, 2)
    holes = [_pairs(np.c_[hole, np.ones(len(hole))] @ affine) for hole in shape.holes]
    return shape.model_copy(update={"points": points, "holes": holes})


def previous(
    entries: Sequence[Entry], target: Picture, progress: Callable[[float], None]
) -> list[StoredShape]:
    """The shapes of the nearest earlier scene that has any, fitted to the target's pixel size.

    ``entries`` run backwards from the target's own file. Exclusion zones belong to their own section, and are
    not copied.
    """
    for number, entry in enumerate(entries):
        progress(number / len(entries))
        with suppress(InputError), open_image(entry.path) as image:
            stored = load_regions(entry.path)
            for scene in list(image)[: None if number else target.scene.index][::-1]:
                pixel = entry.settings.pixel_size or scene.pixel_size.x
                shapes = [shape for shape in stored.shapes if shape.scene == scene.label] if stored else []
                if not has_outline(shapes):
                    drawings, _ = imported_drawings(scene, entry.settings.regions, pixel)
                    shapes = in_effect(shapes, from_drawings(drawings, scene))
                zoom = pixel / target.pixel_size if pixel and target.pixel_size else 1
                if copies := [_zoomed(s, zoom, target.scene.label) for s in shapes if s.kind != "exclusion"]:
                    return copies
    raise InputError("No earlier section has regions to copy.")


def _zoomed(shape: StoredShape, zoom: float, scene: str) -> StoredShape:
    points, *holes = (_pairs((np.array(ring) + 0.5) * zoom - 0.5) for ring in (shape.points, *shape.holes))
    return shape.model_copy(update={"points": points, "holes": holes, "scene": scene})


def _pairs(points: np.ndarray) -> Vertices:
    return [(x, y) for x, y in points.round(6).tolist()]
