"""Detection and intensity against simulated truth, on seeds that nothing was fitted or tuned on."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from soma_real import match

from histo.soma.settings import SomaSettings
from histo.soma.simulate import Simulation, simulate_stack
from histo.soma.somata import Somata

PIXEL_SIZES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.45, 0.6)
CHANNELS = {
    "marker and DAPI": {},
    "marker": {"nuclei": None},
    "signal and DAPI": {"marker": None},
    "signal": {"marker": None, "nuclei": None},
}


def measure(simulation: Simulation, channels: str) -> pd.DataFrame:
    """A row for each true soma and each false one. A found soma matches a true centre within 5 µm."""
    stack = replace(simulation.stack, **CHANNELS[channels])
    cells = simulation.cells
    truth = cells[cells["level"] > 0 if stack.marker is None else cells["marked"]].reset_index()
    somata = Somata(stack, SomaSettings())
    found, loss = somata.cells(), somata.loss
    voxel = np.array([stack.spacing.z, stack.spacing.xy, stack.spacing.xy])
    centres = np.reshape([cell.centre for cell in found], (-1, 3)) * voxel
    ours, theirs = match(centres, truth[["z_px", "y_px", "x_px"]].to_numpy() * voxel, 5)
    partner = dict(zip(ours, theirs, strict=True))
    measured = pd.DataFrame(
        [
            {
                **cell.values,
                "found": True,
                "kept": not cell.exclusions,
                "corrected": cell.values["intensity"] * (loss.gain(cell.values["depth"]) if loss else 1),
            }
            for cell in found
        ],
        index=[partner.get(number, -1 - number) for number in range(len(found))],
    )
    return measured.join(
        truth[["label", "intensity", "level", "volume", "whole"]].add_prefix("true_"), how="outer"
    )


def summary(table: pd.DataFrame) -> pd.Series:
    """F1, and the correlation and bias of the kept cells' measures."""
    true, found = table["true_label"].notna(), table["found"].notna()
    kept = table[true & table["kept"].eq(True)]
    whole = kept[kept["true_whole"].eq(True)]
    figures = {
        "somata": true.sum(),
        "F1": 2 * (true & found).sum() / (true.sum() + found.sum()),
        "kept": len(kept),
    }
    for name, ours, truth in (
        ("squares", "intensity", "true_intensity"),
        ("outline", "outline_mean", "true_intensity"),
        ("depth-corrected", "corrected", "true_level"),
    ):
        figures[f"{name} r"] = kept[ours].corr(kept[truth])
        figures[f"{name} bias %"] = 100 * (kept[ours].sum() / kept[truth].sum() - 1)
    figures["volume bias %"] = 100 * (whole["soma_volume"].sum() / whole["true_volume"].sum() - 1)
    return pd.Series(figures)


def main(first_seed: int) -> None:
    tables = []
    for seed, pixel_size in enumerate(PIXEL_SIZES, first_seed):
        side, cells = (60, 3) if pixel_size < 0.25 else (100, 8)
        for density in (1, 3):
            simulation = simulate_stack(
                seed=seed, pixel_size=pixel_size, size=(26, side, side), cells=cells, bouton_density=density
            )
            tables += [
                measure(simulation, name).assign(channels=name, boutons=density, seed=seed)
                for name in CHANNELS
            ]
    table = pd.concat(tables, ignore_index=True)
    print(table.groupby(["channels", "boutons"]).apply(summary).round(3).to_string())

    print("\nChange in the same cells when bouton density is tripled, %")
    kept = table[table["true_label"].notna() & table["kept"].eq(True)].set_index(
        ["channels", "seed", "true_label"]
    )
    usual, tripled = (
        kept.loc[kept["boutons"] == density, ["intensity", "outline_mean"]] for density in (1, 3)
    )
    usual, tripled = (part.groupby("channels").sum() for part in usual.align(tripled, join="inner"))
    print((100 * (tripled / usual - 1)).round(1).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
