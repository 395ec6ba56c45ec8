"""Count c-Fos-positive nuclei by region, in fluorescence or DAB."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from histo.cfos.cohort import combine, methods
from histo.cfos.corrections import Corrections, load_corrections
from histo.cfos.counts import Tally, tally
from histo.cfos.criterion import Criterion, load_criterion
from histo.cfos.detection import Candidates
from histo.cfos.figure import qc_figure
from histo.cfos.markers import chance_places, marker_ratios
from histo.cfos.rows import Row, count_rows, overlap_rows
from histo.cfos.scenes import channel_reader, scene_specimen, search
from histo.cfos.settings import CfosSettings
from histo.cfos.specimen import Specimen
from histo.images.choices import check_image, pick_channel
from histo.images.files import is_image, open_image
from histo.images.scene import Scene
from histo.regions.effective import image_regions
from histo.regions.export import cells_to_geojson, cells_to_imagej
from histo.regions.find import sidecars
from histo.regions.shapes import Regions
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.annotations import StaleAnnotationError
from neurotally.errors import InputError
from neurotally.naming import safe_name

STALE = "cells corrected in napari were not applied: the image has changed"


def run(source: Input, settings: CfosSettings) -> Outcome:
    """Count every scene of one image file."""
    criterion = load_criterion(settings.model)
    outcome = Outcome([], info={"scenes": []})
    rows: list[Row] = []
    cells, flags = [], []
    with open_image(source.path) as scenes:
        try:
            corrections = load_corrections(source.path)
        except StaleAnnotationError as error:
            corrections, flags = Corrections(), [STALE]
            outcome.notes.append(f"The cells corrected in napari were {error.message}")
        for scene in scenes:
            part = _count_scene(scene, settings, criterion, corrections.of_scene(scene.label), flags)
            named = {"scene": scene.label} if scene.label else {}
            rows += [row | named for row in part.rows]
            cells.append(part.tables["cells"].assign(**named))
            prefix = f"{scene.label}: " if scene.label else ""
            outcome.figures |= {prefix + caption: figure for caption, figure in part.figures.items()}
            outcome.notes += [prefix + note for note in part.notes]
            prefix = f"{safe_name(scene.label)}." if scene.label else ""
            outcome.files |= {prefix + name: content for name, content in part.files.items()}
            outcome.info["scenes"].append(part.info | named)
    outcome.rows, outcome.tables["cells"] = rows, pd.concat(cells, ignore_index=True)
    outcome.info["uncertainty"] = max(scene["uncertainty"] for scene in outcome.info["scenes"])
    return outcome


def _count_scene(
    scene: Scene, settings: CfosSettings, criterion: Criterion, corrections: Corrections, flags: list[str]
) -> Outcome:
    specimen = scene_specimen(scene, settings, criterion)
    markers, nuclei = _other_channels(scene, settings)
    if markers and specimen.staining.kind != "fluorescent":
        raise InputError("is a brightfield image, and --markers needs fluorescent channels.", scene.path)
    regions = image_regions(scene, settings.regions, pixel_size=specimen.pixel_size)
    candidates = search(scene, specimen, criterion)
    notes = [*scene.notes, *regions.notes, *(f"{flag[0].upper()}{flag[1:]}." for flag in candidates.flags)]
    candidates = replace(candidates, flags=(*candidates.flags, *flags))
    counted = tally(candidates, corrections, regions, min_confidence=settings.min_confidence)
    rows = list(count_rows(counted, candidates, regions, tissue_only=settings.area == "tissue"))
    cells = _with_regions(counted, regions)
    if markers:
        places = chance_places(
            specimen, candidates, None if nuclei is None else channel_reader(scene, nuclei)
        )
        for marker in markers:
            rows += _overlap(scene, marker, specimen, candidates, counted, regions, cells, places, settings)
    return Outcome(
        rows,
        tables={"cells": cells},
        figures={
            "Cells and regions": qc_figure(specimen, candidates, counted, regions, settings.min_confidence)
        },
        notes=notes,
        info=_facts(candidates, criterion, settings, corrections),
        files={
            "cells.geojson": cells_to_geojson(cells),
            "cells.zip": cells_to_imagej(cells, channels=scene.sizes.get("C", 1)),
        },
    )


def _other_channels(scene: Scene, settings: CfosSettings) -> tuple[list[int], int | None]:
    markers = list(dict.fromkeys(pick_channel(scene, name, flag="--markers") for name in settings.markers))
    return markers, pick_channel(scene, settings.nuclei, flag="--nuclei") if settings.nuclei else None


def _overlap(
    scene: Scene,
    marker: int,
    specimen: Specimen,
    candidates: Candidates,
    counted: Tally,
    regions: Regions,
    cells: pd.DataFrame,
    places: pd.DataFrame,
    settings: CfosSettings,
) -> list[Row]:
    """A marker's rows. Its two columns are added to ``cells``."""
    name, position = scene.channels[marker], ["x_px", "y_px", "z_px"]
    everywhere = pd.concat([cells[position], places[position]])
    ratios = marker_ratios(replace(specimen, read=channel_reader(scene, marker)), everywhere)
    positive, elsewhere = np.split(ratios >= settings.marker_ratio, [len(cells)])
    cells[f"{name}_ratio"], cells[f"{name}_positive"] = ratios[: len(cells)], positive
    held = (region.contains(places["x_px"], places["y_px"]) for region in regions)
    chance = [float(elsewhere[inside].mean()) if inside.any() else np.nan for inside in held]
    return list(overlap_rows(counted, candidates, regions, name, positive, chance))


def _with_regions(counted: Tally, regions: Regions) -> pd.DataFrame:
    """The cells with the smallest region that holds each; none for those outside all."""
    cells = counted.cells.copy()
    owner = regions.assign(cells["x_px"], cells["y_px"])
    for place, column in enumerate(("region", "hemisphere", "section"), 4):
        names = np.array([*counted.counts[column], ""], object)
        if column == "region" or any(names):
            cells.insert(place, column, names[owner])
    return cells


def _facts(
    candidates: Candidates, criterion: Criterion, settings: CfosSettings, corrections: Corrections
) -> dict[str, Any]:
    staining, confidence = candidates.staining, candidates.table["confidence"]
    threshold = settings.min_confidence
    sizes = candidates.table.loc[confidence >= threshold, "diameter_um"]
    doubtful = confidence.between(0.6 * threshold, threshold + 0.4 * (1 - threshold)).sum()
    facts: dict[str, Any] = {
        "staining": staining.kind,
        "channel": candidates.channel,
        "pixel_size_um": candidates.pixel_size,
        "z_step_um": candidates.z_step,
        "planes": candidates.shape[0],
        "diameter_um": candidates.diameter,
        "median_diameter_um": round(float(sizes.median()), 1) if len(sizes) >= 10 else None,
        "min_confidence": threshold,
        "model": criterion.fingerprint if settings.model else "shipped",
        "training": criterion.training,
        "corrections": len(corrections.added) + len(corrections.removed),
        "uncertainty": round(
            min(doubtful / ((confidence >= 0.6 * threshold).sum() + 5) + 0.3 * bool(candidates.flags), 1), 3
        ),
    }
    if staining.kind != "fluorescent":
        facts["white_point"] = np.round(staining.white, 2).tolist()
    if staining.kind == "dab":
        facts["counterstain"] = staining.counterstain_name
        facts["stain_vectors"] = [np.round(v, 3).tolist() for v in (staining.dab, staining.counterstain) if v]
    return facts


def check(path: Path, settings: CfosSettings) -> None:
    """Refuse an image without a pixel size, the channels named or usable regions, and a model that is none."""
    load_criterion(settings.model)
    check_image(path, settings)
    with open_image(path) as scenes:
        for scene in scenes:
            if settings.channel or not (scene.is_rgb or settings.staining == "dab"):
                pick_channel(scene, settings.channel)
            _other_channels(scene, settings)
            image_regions(scene, settings.regions, pixel_size=settings.pixel_size)


ANALYSIS = Analysis(
    settings=CfosSettings,
    run=run,
    accepts=is_image,
    methods=methods,
    sidecars=sidecars,
    check=check,
    combine=combine,
)
