"""Across a study's images: whether one criterion served them all, and the methods paragraph."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import median
from typing import Any

from histo.cfos.settings import CfosSettings
from neurotally import qc
from neurotally.analysis import Cohort, Summary
from neurotally.errors import listing

_ALIKE = {
    "staining": "staining",
    "counterstain": "counterstain",
    "diameter_um": "nuclear diameter",
    "min_confidence": "confidence threshold",
    "model": "model",
}
_NEAR_ENOUGH = (0.8, 1.2)  # of the diameter setting
_STAININGS = {"fluorescent": "fluorescence", "brightfield": "greyscale brightfield", "dab": "DAB"}


def combine(cohort: Cohort, settings: CfosSettings) -> Summary:
    """Warn when images were not all treated alike, and flag those whose staining was taken for another."""
    summary = Summary(notes=[] if settings.model else _better_diameter(cohort))
    for key, name in _ALIKE.items():
        sources = defaultdict(list)
        for source, info in cohort.info.items():
            for value in dict.fromkeys(scene[key] for scene in info["scenes"] if key in scene):
                sources[value].append(source)
        if len(sources) < 2:
            continue
        groups = "; ".join(f"{value}: {listing(names, most=3)}" for value, names in sources.items())
        summary.notes.append(
            f"The images differ in {name} ({groups}). Counts compare only between images treated alike."
        )
        if key == "staining":
            usual = max(sources, key=lambda kind: len(sources[kind]))
            rows = cohort.rows.copy()
            odd = rows["source"].isin([s for kind, names in sources.items() if kind != usual for s in names])
            reason = f"not recognised as {usual}, as most images were: set the staining"
            rows.loc[odd, "qc"] = [qc.join(flags, reason) for flags in rows.loc[odd, "qc"].fillna("")]
            summary.rows = rows
    return summary


def _better_diameter(cohort: Cohort) -> list[str]:
    """Suggest the study's own diameter. Adopting each image's would let the criterion differ between groups."""
    scenes = [
        scene for info in cohort.info.values() for scene in info["scenes"] if scene["median_diameter_um"]
    ]
    if len(given := {scene["diameter_um"] for scene in scenes}) != 1:
        return []
    diameter, measured = given.pop(), median(scene["median_diameter_um"] for scene in scenes)
    if _NEAR_ENOUGH[0] <= measured / diameter <= _NEAR_ENOUGH[1]:
        return []
    return [
        f"The nuclei measure about {measured:.0f} µm, and the diameter is set to {diameter:g}. "
        f"Counts are likely to be more accurate with --diameter {measured:.0f}."
    ]


def methods(settings: CfosSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    scenes = [scene for info in infos for scene in info["scenes"]]

    def used(key: str) -> str:
        return " or ".join(f"{value:g}" for value in sorted({scene[key] for scene in scenes}))

    kinds = sorted({scene["staining"] for scene in scenes})
    sentences = [
        f"c-Fos-positive nuclei were detected in {' and '.join(_STAININGS[kind] for kind in kinds)} images by a "
        "convolutional network trained on the expert labels of Segebarth et al. (2020, eLife 9:e59780) and on "
        f"simulation, from their contrast with the surrounding tissue (nuclear diameter {used('diameter_um')} µm, "
        f"confidence at least {used('min_confidence')})."
    ]
    if "dab" in kinds:
        sentences.append("The white point and stain colours were estimated from each DAB image.")
    if training := next((scene["training"] for scene in scenes if "f1" in scene["training"]), None):
        sentences.append(
            f"The criterion was adapted to {training.get('points', 0):.0f} marked cells "
            f"(cross-validated F1 {training['f1']:.2f})."
        )
    if any(scene["planes"] > 1 for scene in scenes):
        sentences.append("In z-stacks, each nucleus was counted once.")
    area = "tissue area" if settings.area == "tissue" else "area"
    sentences.append(
        f"A nucleus belonged to the region that held its centre, and density is the count per mm² of {area}."
    )
    if settings.markers:
        basis = "nuclei" if settings.nuclei else "tissue"
        sentences.append(
            f"A cell was positive for a marker ({', '.join(settings.markers)}) if its nucleus was at least "
            f"{settings.marker_ratio:g} times as bright as the surroundings; chance overlap was the c-Fos count "
            f"times the share of the region's {basis} that passed the same test."
        )
    if corrected := sum(bool(scene["corrections"]) for scene in scenes):
        sentences.append(f"Detections were corrected by hand in {corrected} of {len(scenes)} images.")
    return " ".join(sentences)
