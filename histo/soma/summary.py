"""Across a study: the paper's Table 1, the subtype × layer model, and whether the images are comparable."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from histo.soma.settings import SomaSettings
from neurotally import qc
from neurotally.analysis import Cohort, Summary
from neurotally.errors import InputError, listing
from neurotally.report.section import Section

_RANGES = 8


def summarise(cohort: Cohort, settings: SomaSettings) -> Summary:
    """The report's sections for the soma analysis."""
    notes = mixed_acquisition(cohort.info)
    cells = cohort.rows[cohort.rows["measure"] == "intensity"]
    if cells.empty:
        return Summary(notes=notes)
    excluded = qc.is_excluded(cells["qc"])
    section = Section(
        "Somatic intensity by layer and subtype",
        warnings=notes,
        paragraphs=[f"{(~excluded).sum()} of {len(cells)} somata were kept."],
    )
    summary = Summary([section], notes=notes)
    if not excluded.all():
        scenes = [scene for info in cohort.info.values() for scene in info["scenes"]]
        eight_bit = all(scene["acquisition"]["bit depth"] == "8-bit" for scene in scenes)
        table = layer_table(cells[~excluded], step=10 if eight_bit else None)
        summary.tables["layers"] = table
        section.tables["Intensity by layer and subtype, and cells in each range of intensity"] = _for_reading(
            table
        )
        section.paragraphs.append(
            "Mean and SEM are across animals, each counting once. The subtype ratio is the share of a layer's "
            "measured cells, so it reflects abundance only if equal areas were imaged for each marker."
        )
        summary.sections.append(_model(cells[~excluded]))
    if excluded.any():
        reasons = cells["qc"][excluded].str.extractall(r"excluded: ([^;]+)")[0].value_counts()
        section.tables["Exclusions"] = reasons.rename_axis("reason").reset_index(name="cells")
    return summary


def layer_table(cells: pd.DataFrame, *, step: float | None = None) -> pd.DataFrame:
    """Table 1 of Kajita and Mushiake (2021), from the kept cells' ``intensity`` rows.

    Parameters
    ----------
    step
        The width of the eight intensity ranges. The paper's is 10, for 8-bit images. By default it is the
        round number that spreads the cells over them.

    Returns
    -------
    DataFrame
        A row for each layer and subtype, and each ``group`` if there are several.
    """
    if step is None:
        rough = max(float(cells["value"].quantile(0.95)), 1e-6) / (_RANGES - 1)
        decade = 10 ** np.floor(np.log10(rough))
        step = decade * next(size for size in (1, 2, 5, 10) if size * decade >= rough)
    edges = step * np.arange(1, _RANGES)
    names = [
        f"up to {edges[0]:g}",
        *(f"{low:g} to {low + step:g}" for low in edges[:-1]),
        f"over {edges[-1]:g}",
    ]
    keys = [*_varying(cells, ["group"]), "region", "subtype"]
    records = []
    for labels, part in cells.assign(subtype=cells.get("subtype", "")).groupby(keys):
        animals = part.groupby("subject")["value"].mean()
        counts = np.bincount(np.searchsorted(edges, part["value"]), minlength=_RANGES)
        records.append([*labels, animals.mean(), animals.sem(), len(animals), *counts, len(part)])
    table = pd.DataFrame(records, columns=[*keys, "mean", "sem", "animals", *names, "cells"])
    return table.assign(
        subtype_ratio_pct=100 * table["cells"] / table.groupby(keys[:-1])["cells"].transform("sum")
    )


def _for_reading(table: pd.DataFrame) -> pd.DataFrame:
    digits = int(np.clip(3 - np.floor(np.log10(table["mean"].abs().max() or 1)), 0, 6))
    means = [
        f"{mean:.{digits}f}" + ("" if np.isnan(sem) else f" ± {sem:.{digits}f}")
        for mean, sem in zip(table["mean"], table["sem"], strict=True)
    ]
    shown = table.assign(mean=means, subtype_ratio_pct=table["subtype_ratio_pct"].round(1)).drop(
        columns="sem"
    )
    return shown.rename(
        columns={"region": "layer", "mean": "mean ± SEM", "subtype_ratio_pct": "subtype ratio (%)"}
    )


def _varying(cells: pd.DataFrame, columns: list[str]) -> list[str]:
    return [name for name in columns if name in cells and cells[name].nunique() > 1]


def _model(cells: pd.DataFrame) -> Section:
    title = "Somatic intensity: subtype × layer"
    factors = _varying(cells, ["subtype", "region"])
    if not factors:
        return Section(
            title, paragraphs=["There is one subtype and one layer, so there is nothing to compare."]
        )
    from neurotally import stats

    try:
        return stats.compare(cells, measure="intensity", by=[*factors, *_varying(cells, ["group"])]).section(
            title
        )
    except InputError as error:
        return Section(title, paragraphs=[f"The model was not fitted: {error}"])


def mixed_acquisition(infos: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """A warning for each acquisition setting, bit depth included, that differs between the inputs."""
    seen: dict[str, dict[Any, list[str]]] = {}
    for source, info in infos.items():
        for scene in info["scenes"]:
            for setting, value in scene["acquisition"].items():
                rounded = f"{value:.3g}" if isinstance(value, float) and value % 1 else str(value)
                seen.setdefault(setting, {}).setdefault(rounded, []).append(source)
    return [
        f"The images differ in {setting}, so their intensities may not be comparable: "
        + listing(
            (f"{value} ({listing(dict.fromkeys(sources), most=2)})" for value, sources in values.items()),
            most=4,
        )
        + "."
        for setting, values in seen.items()
        if len(values) > 1
    ]
