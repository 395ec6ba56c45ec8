"""Measure GAD65 or another cytoplasmic signal in somata."""

from collections.abc import Mapping
from typing import Any

from histo.images.files import is_image
from histo.images.scene import Scene
from histo.regions.effective import image_regions
from histo.soma import depth, rows
from histo.soma.cell import SATURATED, Cell
from histo.soma.corrections import Corrections
from histo.soma.figures import contact_sheets, overview
from histo.soma.reading import acquisition_facts, check_stack, open_somata, read_layout
from histo.soma.scenes import over_scenes, sidecars, unusable
from histo.soma.settings import SomaSettings
from histo.soma.somata import Somata
from histo.soma.summary import summarise
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome


def run(source: Input, settings: SomaSettings) -> Outcome:
    """Find, correct and measure the somata in every scene of an image."""
    return over_scenes(source.path, lambda scene, corrections: _analyse(scene, corrections, settings))


def _analyse(scene: Scene, corrections: Corrections, settings: SomaSettings) -> Outcome:
    layout = read_layout(scene, settings)
    regions = image_regions(scene, settings.regions, pixel_size=layout.spacing.xy)
    somata = open_somata(scene, settings)
    stack, cells = somata.stack, somata.cells(corrections)
    fault = unusable(stack.signal)
    flag = qc.exclude(fault) if fault else ""
    table = rows.cell_table(cells, regions, subtype=layout.subtype, flag=flag)
    kept = ~qc.is_excluded(table["qc"]).to_numpy()
    return Outcome(
        rows.cell_rows(cells, table) + rows.count_rows(table, regions, subtype=layout.subtype, flag=flag),
        tables={"cells": table, "squares": rows.square_table(cells, stack.signal)},
        figures={
            "Somata": overview(stack, cells, kept, regions),
            **contact_sheets(stack, cells, list(table["qc"])),
        },
        notes=[
            *layout.notes,
            *regions.notes,
            *([f"Left out: {fault}."] if fault else _notes(somata, cells)),
        ],
        info={
            "channels": {
                role: scene.channels[index]
                for role in ("signal", "marker", "nuclei")
                if (index := getattr(layout, role)) is not None
            },
            "acquisition": acquisition_facts(scene, layout, stack),
            "depth_loss_per_um": somata.loss.rate if somata.loss else None,
            "depth_corrected": bool(settings.depth_correction and somata.loss),
            "uncertainty": float(1 - kept.mean()) if cells else 1.0,
        },
    )


def _notes(somata: Somata, cells: list[Cell]) -> list[str]:
    notes, loss, correcting = [], somata.loss, somata.settings.depth_correction
    if not cells:
        notes.append(
            "No somata were found. Check the channels and the pixel size, or lower --min-confidence."
        )
    elif (
        somata.stack.nuclei is not None
        and sum(bool(cell.nucleus.mask.size) for cell in cells) < len(cells) / 3
    ):
        notes.append("Most somata have no clear nucleus. Check that --nuclei is the nuclear stain.")
    if saturated := sum(SATURATED in cell.flags for cell in cells):
        notes.append(f"{saturated} of {len(cells)} somata are saturated, so their intensities are too low.")
    if loss is None and correcting:
        notes.append("Intensities were not corrected for depth, which takes at least five planes of tissue.")
    if loss is not None and loss.fraction > depth.NOTABLE and not correcting:
        change = "falls with depth" if loss.rate > 0 else "falls towards the first plane"
        notes.append(
            f"The signal {change}, by {loss.fraction:.0%} over {loss.thickness:g} µm. "
            "Compare cells at like depths, or give --depth-correction."
        )
    return notes


def methods(settings: SomaSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    scenes = [scene for info in infos for scene in info["scenes"]]

    def named(role: str) -> str:
        return " or ".join(dict.fromkeys(s["channels"][role] for s in scenes if role in s["channels"]))

    origin = (
        "taken from label images" if settings.labels else f"segmented in {named('marker') or 'the signal'}"
    )
    sentences = [
        f"Somata were {origin}.",
        f"Only cells with a clear nucleus in focus ({named('nuclei')}) were kept." * bool(named("nuclei")),
        f"Following Kajita and Mushiake (2021), bright structures under {settings.bouton_size:g} µm were taken "
        f"as boutons, and somatic intensity ({named('signal')}) was the mean of four squares of up to "
        f"{settings.square_size:g} µm, placed at random (seed {settings.seed}) in cytoplasm clear of nucleus, "
        "boutons and bright patches, minus the mean of bouton-free tissue within 10 µm.",
        "Intensities were corrected for an exponential loss with depth, fitted to each stack's neuropil."
        * any(scene["depth_corrected"] for scene in scenes),
    ]
    return " ".join(filter(None, sentences))


ANALYSIS = Analysis(
    settings=SomaSettings,
    run=run,
    accepts=is_image,
    methods=methods,
    sidecars=sidecars,
    check=check_stack,
    combine=summarise,
)
