"""The regions that an analysis uses: found, merged, clipped to the image and freed of exclusion zones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely

from histo.images.scene import Scene
from histo.regions.drawings import Drawing
from histo.regions.find import UNNAMED_SET, region_files
from histo.regions.layers import layer_names, split_layers
from histo.regions.read import read_drawings
from histo.regions.shapes import WHOLE_IMAGE, Region, Regions, areas_of
from histo.regions.stored import load_regions
from neurotally import qc
from neurotally.annotations import StaleAnnotationError
from neurotally.errors import InputError, listing
from neurotally.naming import stem

STALE = "regions drawn in napari were not applied: the image has changed"
_OUTSIDE = qc.exclude("the region lies outside the image")
_NOTABLY_OUTSIDE = 0.02  # outlines often overshoot the image's edge a little
_SLIVER = 0.1  # of the smaller region: neighbours drawn by hand overlap by less, nested regions by more


def image_regions(
    scene: Scene, given: Path | str | None = None, *, pixel_size: float | None = None
) -> Regions:
    """The regions of a scene: those drawn in napari, else those given or found beside it, else the whole image.

    Parameters
    ----------
    given
        A file of regions, a folder of files named after the images, or a name with ``{stem}``.
    pixel_size
        In µm, for tables of boxes. By default the scene's own.
    """
    notes: list[str] = []
    flag = ""
    try:
        stored = load_regions(scene.path)
    except StaleAnnotationError as error:
        stored, flag = None, STALE
        notes.append(f"The regions drawn in napari were {error.message}")
    drawn = _of_scene(stored.drawings(), scene) if stored else []
    imported: list[Drawing] = []
    if not _outlines(drawn):  # exclusion zones and lines alone add to imported outlines
        imported, found_notes = imported_drawings(scene, None if given is None else Path(given), pixel_size)
        notes += found_notes
        if any(drawing.kind == "boundary" for drawing in drawn):
            imported = [drawing for drawing in imported if drawing.kind != "boundary"]
    elif given is not None:
        notes.append("The regions drawn in napari were used in place of those given by --regions.")
    try:
        regions = build_regions([*imported, *drawn], *scene.shape[1:])
    except InputError as error:
        raise InputError(error.message, scene.path) from None
    if imported and all(_OUTSIDE in region.qc for region in regions):
        raise InputError(
            f"its regions ({listing(region.name for region in regions)}) lie outside the image, which is "
            f"{scene.shape[2]} × {scene.shape[1]} pixels. Check that they were drawn on this image, in pixels.",
            scene.path,
        )
    flagged = tuple(replace(region, qc=qc.join(region.qc, flag)) for region in regions)
    return replace(regions, regions=flagged, corrected=bool(drawn), notes=(*notes, *regions.notes))


def imported_drawings(
    scene: Scene, given: Path | None, pixel_size: float | None
) -> tuple[list[Drawing], list[str]]:
    """What other programs' files hold for this scene, and notes on them."""
    files = region_files(scene.path, given)
    if given is not None and not files:
        raise InputError(
            f"has no regions for {scene.path.name}. Add {stem(scene.path)}.zip, or another such file.", given
        )
    everything = [drawing for path in files for drawing in read_drawings(path, scene, pixel_size=pixel_size)]
    drawings, notes = _of_scene(everything, scene), []
    names = listing(path.name for path in files)
    if given is not None and not everything:
        raise InputError(
            f"holds no region for {scene.path.name}. Draw an area, or give another file.", files[0]
        )
    if files and not drawings:
        notes.append(f"{names} holds no region for this {'scene' if scene.label else 'image'}.")
    if not files and (scene.path.parent / UNNAMED_SET).is_file():
        notes.append(
            f"{UNNAMED_SET} was not used, as it may be another image's. Name it {stem(scene.path)}.zip."
        )
    if scene.label and any(not drawing.scene for drawing in drawings):
        notes.append(f"Regions in {names} that name no scene were applied to every scene.")
    unnamed = [
        drawing for drawing in drawings if drawing.kind == "boundary" and not layer_names(drawing.name)
    ]
    if unnamed and _outlines(drawings):
        notes.append(
            f"Lines not named like SO|SP were not taken as layer boundaries: {listing(d.name for d in unnamed)}."
        )
        drawings = [drawing for drawing in drawings if drawing not in unnamed]
    return drawings, notes


def build_regions(drawings: Sequence[Drawing], height: int, width: int) -> Regions:
    """Regions from drawings on an image of this size. Outlines with the same names are parts of one region."""
    frame = shapely.box(-0.5, -0.5, width - 0.5, height - 0.5)
    zones = [drawing.shape for drawing in drawings if drawing.kind == "exclusion"]
    exclusions = areas_of(shapely.union_all(zones)) if zones else shapely.Polygon()
    lines = [drawing for drawing in drawings if drawing.kind == "boundary" and drawing.shape.length > 0]
    parts = defaultdict(list)
    for drawing in _outlines(drawings):
        parts[drawing.name, drawing.hemisphere, drawing.section].append(drawing.shape)
    regions = [
        _clip(Region(name, areas_of(shapely.union_all(shapes)), hemisphere, section), frame)
        for (name, hemisphere, section), shapes in parts.items()
    ]
    regions, notes = _settle_overlaps(regions or [Region(WHOLE_IMAGE, frame)])
    layered = []
    for region in regions:
        # A line along a region's edge, or one that only strays into it, is not one of its boundaries.
        reach = 0.25 * region.area_px**0.5
        crossing = [
            line
            for line in lines
            if line.shape.intersection(region.shape).length > min(reach, line.shape.length / 2)
        ]
        layered += _layers(region, crossing, alone=not parts) if crossing else [region]
        if len(crossing) == 1 and (names := layer_names(crossing[0].name)):
            notes.append(f"With one boundary line, '{names[0]}' was taken to be above it or to its left.")
    return Regions(
        tuple(_exclude(region, exclusions) for region in layered),
        exclusions,
        drawn=bool(parts or lines),
        notes=tuple(dict.fromkeys(notes)),
        outlines=tuple(drawing.shape for drawing in _outlines(drawings)),
    )


def _outlines(drawings: Sequence[Drawing]) -> list[Drawing]:
    return [drawing for drawing in drawings if drawing.kind in ("outline", "box")]


def _of_scene(drawings: Sequence[Drawing], scene: Scene) -> list[Drawing]:
    own = ("", scene.name.casefold(), *([] if scene.name.isdecimal() else [str(scene.index + 1)]))
    return [drawing for drawing in drawings if drawing.scene.casefold() in own]


def _clip(region: Region, frame: Any) -> Region:
    if region.area_px == 0:
        return replace(region, qc=qc.exclude("the region has no area"))
    inside = areas_of(region.shape.intersection(frame))
    outside = 1 - inside.area / region.area_px
    if inside.area == 0:
        return replace(region, shape=shapely.Polygon(), qc=_OUTSIDE)
    flag = f"{outside:.0%} of the region lies outside the image" if outside > _NOTABLY_OUTSIDE else ""
    return replace(region, shape=inside, qc=flag)


def _settle_overlaps(regions: list[Region]) -> tuple[list[Region], list[str]]:
    """Give the sliver that two neighbours share to the first. Regions that overlap by design stay whole."""
    shapes = [region.shape for region in regions]
    settled, trimmed, nested = list(regions), [], []
    for first, second in sorted(shapely.STRtree(shapes).query(shapes, predicate="intersects").T.tolist()):
        if first >= second or (shared := shapes[first].intersection(shapes[second]).area) < 1e-6:
            continue
        pair = " and ".join(" ".join(regions[i].columns().values()) for i in (first, second))
        if shared < _SLIVER * min(shapes[first].area, shapes[second].area):
            settled[second] = replace(
                settled[second], shape=areas_of(settled[second].shape.difference(shapes[first]))
            )
            trimmed.append(pair)
        else:
            nested.append(pair)
    notes = [
        f"Where these regions overlap slightly, cells count for the first only: {listing(trimmed)}."
    ] * bool(trimmed)
    if nested:
        notes.append(
            f"These regions overlap widely and each keeps its cells, so do not add them up: {listing(nested)}."
        )
    return settled, notes


def _layers(region: Region, lines: list[Drawing], *, alone: bool) -> list[Region]:
    return [
        replace(
            region,
            name=layer if alone else f"{region.name} {layer}",
            shape=shape,
            layer=layer,
            hemisphere=region.hemisphere or lines[0].hemisphere,
            section=region.section or lines[0].section,
        )
        for layer, shape in split_layers(region.shape, lines)
    ]


def _exclude(region: Region, exclusions: Any) -> Region:
    if not region.shape.intersects(exclusions):
        return region
    rest = areas_of(region.shape.difference(exclusions))
    flag = "" if rest.area > 0 else qc.exclude("the region lies within an exclusion zone")
    return replace(region, shape=rest, qc=qc.join(region.qc, flag))
