"""Count VGAT puncta per area and per soma, and measure GAD65 in them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from histo.images.choices import pick_channel
from histo.images.files import is_image, open_image
from histo.images.scene import Scene
from histo.puncta import rows
from histo.puncta.detect import find_puncta
from histo.puncta.figures import puncta_figure
from histo.puncta.perisomatic import assign_to_somata
from histo.puncta.settings import PunctaSettings
from histo.regions.effective import image_regions
from histo.soma import reading
from histo.soma.corrections import Corrections
from histo.soma.labels import find_labels
from histo.soma.scenes import over_scenes, sidecars, unusable
from histo.soma.somata import Outlines
from histo.soma.summary import mixed_acquisition
from neurotally import qc
from neurotally.analysis import Analysis, Cohort, Input, Outcome, Summary
from neurotally.errors import InputError


def run(source: Input, settings: PunctaSettings) -> Outcome:
    """Find and measure the puncta in every scene of an image."""
    return over_scenes(source.path, lambda scene, corrections: _analyse(scene, corrections, settings))


def _layout(scene: Scene, settings: PunctaSettings) -> tuple[int, reading.Layout]:
    """The puncta's channel, and the others."""
    wanted = reading.channel_named(scene, r"vgat|viaat") if settings.channel is None else settings.channel
    channel = pick_channel(scene, wanted)
    signal = settings.signal
    if signal is None:
        signal = reading.channel_named(scene, reading.SIGNAL_NAMES) or channel + 1
    layout = reading.read_layout(scene, settings.model_copy(update={"signal": signal}))
    if layout.spacing.xy > settings.bouton_size / 2:
        raise InputError(
            f"pixels of {layout.spacing.xy:g} µm are too coarse to show puncta under {settings.bouton_size:g} µm. "
            "Check --pixel-size, or image at a higher magnification.",
            scene.path,
        )
    return channel, layout if _wants_somata(settings) else replace(layout, nuclei=None)


def _wants_somata(settings: PunctaSettings) -> bool:
    return settings.marker not in (None, "") or settings.labels is not None


def _analyse(scene: Scene, corrections: Corrections, settings: PunctaSettings) -> Outcome:
    channel, layout = _layout(scene, settings)
    regions = image_regions(scene, settings.regions, pixel_size=layout.spacing.xy)
    stack = reading.read_stack(scene, layout)
    stain = stack.signal if channel == layout.signal else reading.read_channel(scene, channel)
    outlines = []
    if _wants_somata(settings):
        found = reading.given_somata(scene, settings)
        outlines = Outlines(stack, settings, found=found, scene=scene.index).corrected(corrections)
    puncta = find_puncta(
        stain,
        stack.spacing,
        signal=stack.signal,
        size=settings.bouton_size,
        min_height=settings.min_height,
        ceiling=stack.ceiling,
    )
    peaks = puncta.table[["z_px", "y_px", "x_px"]].to_numpy(int)
    somata = [outline.soma for outline in outlines]
    owners = assign_to_somata(peaks, somata, stain.shape, stack.spacing, distance=settings.distance)
    table = rows.punctum_table(puncta.table, owners, outlines, regions)
    results = pd.DataFrame(
        rows.region_rows(table, regions, stack)
        + rows.cell_rows(owners, outlines, regions, stack, layout.subtype)
    )
    notes = [*layout.notes, *regions.notes]
    if fault := unusable(stain):
        results["qc"] = [qc.join(qc.exclude(fault), flag) for flag in results["qc"]]
        notes.append(f"Left out: {fault}.")
    if _wants_somata(settings) and not outlines:
        notes.append("No somata were found, so there are no perisomatic counts.")
    return Outcome(
        results,
        tables={"puncta": table},
        figures={"Puncta": puncta_figure(stain, stack.spacing, table, somata, regions)},
        notes=notes,
        info={
            "channels": {"puncta": scene.channels[channel], "signal": scene.channels[layout.signal]},
            "acquisition": reading.acquisition_facts(scene, layout, stack),
            "min_height": puncta.threshold,
        },
    )


def check(path: Path, settings: PunctaSettings) -> None:
    """Check every scene's header, and that its label image is there."""
    with open_image(path) as scenes:
        for scene in scenes:
            _layout(scene, settings)
    if settings.labels is not None:
        find_labels(path, settings.labels)


def combine(cohort: Cohort, settings: PunctaSettings) -> Summary:
    """Warn when the images, or the heights at which their puncta counted, are not alike."""
    notes = mixed_acquisition(cohort.info)
    heights = [scene["min_height"] for info in cohort.info.values() for scene in info["scenes"]]
    if heights and max(heights) > 1.5 * min(heights):
        notes.append(
            f"The least height of a punctum ranged from {min(heights):.3g} to {max(heights):.3g} between images. "
            f"If they were stained and imaged alike, use one criterion: --min-height {np.median(heights):.3g}."
        )
    return Summary(notes=notes)


def methods(settings: PunctaSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    stain, signal = (
        " or ".join(dict.fromkeys(scene["channels"][role] for info in infos for scene in info["scenes"]))
        for role in ("puncta", "signal")
    )
    height = f"{settings.min_height:g} grey levels" if settings.min_height else "six times the noise"
    return (
        f"Puncta ({stain}) were local maxima under {settings.bouton_size:g} µm wide that rose at least {height} "
        "above their surround. Their density is the number seen per 100 µm² of one optical section, and their "
        f"intensity ({signal}) is the mean within their half-height outlines minus bouton-free tissue nearby."
    ) + f" Those within {settings.distance:g} µm of a soma's surface were perisomatic." * _wants_somata(
        settings
    )


ANALYSIS = Analysis(
    settings=PunctaSettings,
    run=run,
    accepts=is_image,
    methods=methods,
    sidecars=sidecars,
    check=check,
    combine=combine,
)
