"""From a blot's files to its measured and named rows of bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from histo.blot.boxes import drawn_boxes
from histo.blot.finding import find_boxes
from histo.blot.planes import Plane, read_plane
from histo.blot.settings import SKIP, BlotSettings
from histo.blot.sheet import Lanes
from histo.blot.volumes import Band, measure_bands
from histo.images.files import open_image
from histo.regions.effective import STALE, image_regions
from histo.regions.shapes import Regions
from neurotally import qc
from neurotally.errors import InputError, listing, suggest
from neurotally.naming import fold

_COVERED = qc.exclude("the band lies in an exclusion zone")


@dataclass(frozen=True)
class Row:
    """One protein's band in every sample. A row without a name is shown in the figure, but not reported."""

    bands: list[Band]
    name: str = ""
    is_loading: bool = False


@dataclass(frozen=True)
class Probe:
    """One image or channel of a blot, with its rows from the top. ``drawn`` says that a user made the boxes."""

    plane: Plane
    rows: list[Row]
    drawn: bool
    corrected: bool


def read_probes(path: Path, lanes: Lanes, settings: BlotSettings) -> tuple[list[Probe], list[str]]:
    """The blot, then its loading control if that is in another channel or image; and notes on them."""
    channels = {"--channel": settings.channel}
    loading = {"--loading-channel": settings.loading_channel}
    if settings.loading_channel and not settings.loading_image:
        channels |= loading
    probes, notes = _probes(path, channels, settings.regions, lanes, settings)
    if settings.loading_image:
        second, more = _probes(settings.loading_image, loading, settings.loading_regions, lanes, settings)
        probes, notes = probes + second, notes + more
    if len(probes) > 1 and np.array_equal(probes[0].plane.signal, probes[1].plane.signal):
        raise InputError(
            "its loading channel or image is the same as the bands' own. For another row of the same picture, "
            "give only --loading-control.",
            path,
        )
    named = [_name_targets(probes[0], settings, path)]
    named += [_name_loading(probe, settings, settings.loading_image or path) for probe in probes[1:]]
    return named, notes


def _probes(
    path: Path, channels: dict[str, str | None], given: Path | None, lanes: Lanes, settings: BlotSettings
) -> tuple[list[Probe], list[str]]:
    with open_image(path) as scenes:
        scene = scenes[0]
        planes = [read_plane(scene, name, settings.polarity, flag=flag) for flag, name in channels.items()]
        regions = image_regions(scene, given)
        # Neighbouring boxes may well overlap a little, in the gap between their bands.
        notes = [*scene.notes, *(note for note in regions.notes if "overlap slightly" not in note)]
    shapes = [part for part in shapely.get_parts(list(regions.outlines)) if part.area > 0]
    drawn = len(shapes) > 1
    try:
        if drawn:
            grids = [drawn_boxes(shapes, lanes)] * len(planes)
        else:
            window = slice(0, scene.shape[1]), slice(0, scene.shape[2])
            allowed = regions[0].mask(*window)
            grids = find_boxes([np.where(allowed, plane.signal, np.nan) for plane in planes], lanes)
    except InputError as error:
        raise InputError(error.message, path) from None
    probes = []
    for plane, grid in zip(planes, grids, strict=True):
        rows = [
            Row([_with_region_flags(band, regions) for band in row]) for row in measure_bands(plane, grid)
        ]
        probes.append(Probe(plane, rows, drawn, regions.corrected))
    return probes, notes


def _with_region_flags(band: Band, regions: Regions) -> Band:
    covered = band.box.outline().intersects(regions.exclusions)
    stale = any(STALE in region.qc for region in regions)
    return replace(band, qc=qc.join(_COVERED if covered else "", STALE if stale else "", band.qc))


def _heights(rows: Sequence[Row]) -> str:
    middles = [round(np.mean([band.box.outline().centroid.y for band in row.bands])) for row in rows]
    return f"{len(rows)} row{'s' * (len(rows) > 1)} of bands (at y = {listing(middles, most=12)})"


def _row_number(wanted: str, rows: Sequence[Row]) -> int | None:
    number = fold(wanted).removeprefix("row")
    return int(number) - 1 if number.isdecimal() and 1 <= int(number) <= len(rows) else None


def _name_targets(probe: Probe, settings: BlotSettings, path: Path) -> Probe:
    names = settings.bands or [f"row {number}" for number in range(1, len(probe.rows) + 1)]
    if len(names) != len(probe.rows):
        raise InputError(
            f"shows {_heights(probe.rows)}, but --bands names {len(names)}. Name each from the top, with "
            f"'{SKIP}' for any to leave out, or draw boxes. Run without --bands to see the rows in the QC figure.",
            path,
        )
    rows = [
        replace(row, name=name * (fold(name) != SKIP)) for row, name in zip(probe.rows, names, strict=True)
    ]
    if (wanted := settings.loading_control) and not settings.loading_apart:
        index = next((i for i, row in enumerate(rows) if fold(row.name) == fold(wanted)), None)
        index = _row_number(wanted, rows) if index is None else index
        if index is None or not rows[index].name:
            raise InputError(
                f"has no row '{wanted}' for the loading control among its {_heights(rows)}. "
                f"{suggest(wanted, [row.name for row in rows if row.name])} Rows are named with --bands.",
                path,
            )
        if sum(bool(row.name) for row in rows) == 1:
            raise InputError(
                "has no row of bands besides the loading control. Draw boxes for the others.", path
            )
        rows[index] = replace(rows[index], is_loading=True)
    return replace(probe, rows=rows)


def _name_loading(probe: Probe, settings: BlotSettings, path: Path) -> Probe:
    wanted = settings.loading_control or ""
    index = _row_number(wanted, probe.rows)
    if index is None and (len(probe.rows) > 1 or wanted.isdecimal()):
        raise InputError(
            f"the loading control's picture shows {_heights(probe.rows)}. Say which it is with --loading-control "
            "and its number from the top.",
            path,
        )
    rows = list(probe.rows)
    rows[index or 0] = Row(
        rows[index or 0].bands, wanted if wanted and index is None else "loading control", True
    )
    return replace(probe, rows=rows)
