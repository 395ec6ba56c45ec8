"""Phase locking across trials, per pulse and along a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lfp import inputs
from lfp.plf import measures
from lfp.plf.compare import combine
from lfp.plf.figure import locking_figure
from lfp.plf.maps import frequency_grid, load, locking_map
from lfp.plf.settings import PlfSettings
from lfp.rhythms.rows import detail_table
from lfp.rhythms.traces import MOST_FIGURES, open_header
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError

_COLUMNS = {"plf": measures.MAP_COLUMNS, "pulses": measures.PULSE_COLUMNS, "sweep": measures.SWEEP_COLUMNS}


def run(source: Input, settings: PlfSettings) -> Outcome:
    """Phase locking in each channel and condition."""
    trials, grid, conditions = load(source.path, settings)
    step = settings.time_step or (0.2 if settings.sweep else 0.02)
    rows = []
    figures: dict[str, Figure] = {}
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    for condition, members in conditions.items():
        strongest, best = 0.0, {}
        for channel in range(len(trials.channels)):
            found = locking_map(trials, channel, condition, members, grid, settings)
            tables = {"plf": measures.map_table(found, trials.single().times, step)}
            rows += measures.count_rows(found)
            if settings.sweep:
                more, tables["sweep"] = measures.sweep_results(found, settings)
                rows += more
            else:
                rows += measures.response_rows(found, settings)
            if settings.train_rate:
                more, tables["pulses"] = measures.pulse_results(
                    found, settings.train_rate, settings.train_pulses
                )
                rows += more
            for name, table in tables.items():
                parts[name].append(table)
            if (strength := tables["plf"]["plf"].max()) > strongest:
                strongest, best = strength, tables
        if best and len(figures) < MOST_FIGURES:
            caption = f"Phase locking in {best['plf']['channel'].iloc[0]}" + (
                f", {condition}" if condition else ""
            )
            caption += " (the most strongly locked channel)" if len(trials.channels) > 1 else ""
            figures[caption] = locking_figure(best["plf"], best.get("pulses"), best.get("sweep"))
    if not figures:
        raise InputError(
            "has no condition with enough usable trials. Check --split-by and the window.", source.path
        )
    places = zip(trials.channels, trials.positions(), strict=True)
    info = trials.info | {
        "frequencies_hz": [grid[0], grid[-1]],
        "positions_m": {name: place.round(4).tolist() for name, place in places if np.isfinite(place).all()},
    }
    tables = {name: detail_table(parts[name], columns) for name, columns in _COLUMNS.items()}
    return Outcome(rows, tables | {"dropped_trials": trials.dropped_table()}, figures, trials.notes, info)


def check(path: Path, settings: PlfSettings) -> None:
    """Refuse trials or frequencies that the recording cannot give, before any sample is read."""
    inputs.check(path, settings)
    frequency_grid(settings, open_header(path, settings).rate)


def methods(settings: PlfSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    edges = [edge for info in infos for edge in info["frequencies_hz"]]
    sentences = [
        inputs.methods(settings, infos),
        f"Phases were taken from Morlet wavelets of {settings.n_cycles:g} cycles, from {min(edges):g} to "
        f"{max(edges):g} Hz in steps of {settings.frequency_step:g} Hz. The phase-locking factor (PLF) is the "
        "length of their mean unit vector over the N trials, and Rayleigh's Z is N × PLF².",
    ]
    if settings.train_rate:
        sentences.append(
            f"For each of the {settings.train_pulses} pulses at {settings.train_rate:g} Hz, Z was standardised over "
            "frequencies and averaged over ±0.5 cycles (Okazaki et al., 2021)."
        )
    if settings.sweep:
        sentences.append(
            "Along the sweep, the PLF at each frequency was averaged over the time in which the stimulus was "
            "within 1 Hz of it, and the largest value was taken as the peak (after Roberts et al., 2021)."
        )
    return " ".join(filter(None, sentences))


ANALYSIS = Analysis(
    settings=PlfSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=inputs.sidecars,
    check=check,
    combine=combine,
)
