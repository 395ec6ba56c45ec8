"""Evoked potentials: averages, peaks, field power and scalp maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lfp import inputs
from lfp.evoked.averages import average
from lfp.evoked.cohort import combine
from lfp.evoked.figures import butterfly_figure
from lfp.evoked.settings import EvokedSettings
from lfp.evoked.tables import detail_tables, result_rows
from neurotally.analysis import Analysis, Input, Outcome


def run(source: Input, settings: EvokedSettings) -> Outcome:
    """Average one recording's trials by condition, and measure the averages."""
    found = average(source.path, settings)
    trials, positions = found.trials, found.trials.positions()
    titled = {
        f"{name or 'All trials'} (n = {found.counts[name]})": wave for name, wave in found.waves.items()
    }
    figure = butterfly_figure(
        found.times, titled, trials.channels, positions, unit=trials.unit, response=found.windows["response"]
    )
    places = {
        name: np.round(place, 4).tolist()
        for name, place in zip(trials.channels, positions, strict=True)
        if np.isfinite(place).all()
    }
    return Outcome(
        result_rows(found, settings.bin),
        tables=detail_tables(found),
        figures={"Averages": figure},
        notes=trials.notes,
        info=trials.info | {"baseline_s": list(found.baseline or ()), "positions_m": places},
    )


def methods(settings: EvokedSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    by = (
        f"the phase of tACS at {settings.phase_channel}"
        if settings.phase_channel
        else settings.split_by or "condition"
    )
    sentences = [inputs.methods(settings, infos), f"Trials were averaged by {by}."]
    if baseline := next((info["baseline_s"] for info in infos if info.get("baseline_s")), None):
        sentences.append(f"The mean from {1000 * baseline[0]:g} to {1000 * baseline[1]:g} ms was subtracted.")
    if settings.detrend:
        sentences.append("The time after the event was linearly detrended.")
    sentences.append(
        "Peaks were the largest and smallest values in each window, and the global mean field power was the "
        "standard deviation across channels (Lehmann and Skrandies, 1980)."
    )
    return " ".join(sentences).strip()


ANALYSIS = Analysis(
    settings=EvokedSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=inputs.sidecars,
    check=inputs.check,
    combine=combine,
)
