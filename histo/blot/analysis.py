"""Measure immunoblot bands against a loading control and a group."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from histo.blot.figure import blot_figure
from histo.blot.planes import check_scene
from histo.blot.probes import Probe, read_probes
from histo.blot.relative import combine
from histo.blot.rows import band_table, result_rows
from histo.blot.settings import BlotSettings
from histo.blot.sheet import Lanes, find_sheet, read_lanes, sheets_beside
from histo.blot.volumes import SATURATED
from histo.images.files import is_image, open_image
from histo.regions import find
from neurotally import annotations
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import listing
from neurotally.folders import children


def run(source: Input, settings: BlotSettings) -> Outcome:
    """Measure every band of one blot."""
    with open_image(source.path):  # so that a file of the wrong kind is not asked for its sheet
        lanes = read_lanes(find_sheet(source.path, settings.lanes))
    probes, notes = read_probes(source.path, lanes, settings)
    loading = next((row.name for probe in probes for row in probe.rows if row.is_loading), "")
    if not loading:
        notes.append(
            "No loading control was named, so there are only raw volumes. See the rows in the QC figure, and give "
            "--loading-control, --loading-channel or --loading-image."
        )
    return Outcome(
        result_rows(probes, lanes),
        tables={"bands": band_table(probes, lanes)},
        figures={
            caption: blot_figure(probe, lanes)
            for caption, probe in zip(("Bands", "Loading control"), probes, strict=False)
        },
        notes=notes + _saturation_notes(probes, lanes),
        info={
            "polarity": ["dark" if probe.plane.dark else "light" for probe in probes],
            "boxes": ["drawn" if probe.drawn else "found" for probe in probes],
            "loading_control": loading,
            "control_group": settings.control_group,
        },
    )


def _saturation_notes(probes: list[Probe], lanes: Lanes) -> list[str]:
    notes = []
    for row in (row for probe in probes for row in probe.rows if row.name):
        if clipped := list(lanes.samples["lane"][[SATURATED in band.qc for band in row.bands]]):
            notes.append(
                f"'{row.name}' is saturated in lane {listing(clipped, most=15)}, where its volume is too low. "
                "Use a shorter exposure."
            )
    return notes


def sidecars(path: Path, settings: BlotSettings) -> list[Path]:
    """The lanes sheet, and the boxes of both images."""
    found = [*find.sidecars(path, settings), *([] if settings.lanes else sheets_beside(path))]
    if second := settings.loading_image:
        found += find.sidecars(second, settings.model_copy(update={"regions": settings.loading_regions}))
        found += [
            other
            for other in children(second.parent)
            if other.name.startswith(f"{second.name}.") and other.name.endswith(annotations.SUFFIX)
        ]
    return found


def check(path: Path, settings: BlotSettings) -> None:
    """Check the images' headers and the lanes sheet."""
    for image in filter(None, (path, settings.loading_image)):
        with open_image(image) as scenes:
            check_scene(scenes[0])
    read_lanes(find_sheet(path, settings.lanes))


def methods(settings: BlotSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    ways = {"drawn": "drawn by hand", "found": "placed automatically"}
    boxes = " or ".join(text for way, text in ways.items() if any(way in info["boxes"] for info in infos))
    text = (
        f"A band's volume was the sum of the pixels in its box ({boxes}), less a background fitted to the same "
        "lane just above and below it, after specks were removed."
    )
    if controls := listing(dict.fromkeys(filter(None, (info["loading_control"] for info in infos)))):
        named = "" if controls == "loading control" else f" ({controls})"
        text += f" Volumes were divided by that of the lane's loading control{named}."
    if groups := listing(dict.fromkeys(filter(None, (" ".join(info["control_group"]) for info in infos)))):
        text += f" These ratios were divided by their mean in the control group ({groups}) on the same blot."
    return text


ANALYSIS = Analysis(
    settings=BlotSettings,
    run=run,
    accepts=is_image,
    methods=methods,
    sidecars=sidecars,
    check=check,
    combine=combine,
)
