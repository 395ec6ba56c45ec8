"""Motor evoked potentials: size, latency and change from baseline."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lfp import inputs
from lfp.mep.change import combine
from lfp.mep.figures import sweeps_figure
from lfp.mep.measure import measure_meps
from lfp.mep.settings import MepSettings
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError

_USUAL_LIMIT = 50.0  # µV
_LOWEST_RATE = 500.0
_UNSCREENED = "background not screened: unit unknown"


def run(source: Input, settings: MepSettings) -> Outcome:
    """Measure every sweep of one recording, and summarise each block of them."""
    window = (min(settings.background[0], 0.0), max(settings.response[1], 0.1))
    trials = inputs.load_trials(source.path, settings, window=window)
    if trials.rate < _LOWEST_RATE:
        raise InputError(
            f"is sampled at {trials.rate:g} Hz, and an MEP needs at least {_LOWEST_RATE:g}. Check --rate.",
            source.path,
        )
    if settings.background_limit:
        trials.require_microvolts("--background-limit")
    unscreened = settings.background_limit is None and trials.unit != "uV"
    limit = (
        0.0
        if unscreened
        else _USUAL_LIMIT
        if settings.background_limit is None
        else settings.background_limit
    )
    if unscreened:
        trials.notes.append(
            f"No sweep was excluded for its background, as the limit of {_USUAL_LIMIT:g} µV needs --unit."
        )
    names = {"timepoint": settings.time_column, "condition": settings.condition_column}
    labels = {name: trials.labels(column) for name, column in names.items() if trials.has(column)}
    cut, parts = trials.single(), []
    for index, channel in enumerate(trials.channels):
        found = measure_meps(
            cut.data[:, index],
            cut.times,
            response=settings.response,
            background=settings.background,
            path=source.path,
        )
        rejected = (found["background"] >= limit) & (limit > 0)
        parts.append(
            pd.DataFrame({"channel": channel, "trial": trials.table.index, **labels})
            .join(found)
            .assign(rejected=rejected)
        )
    sweeps = pd.concat(parts, ignore_index=True)
    if count := int(sweeps["rejected"].sum()):
        trials.notes.append(
            f"{count} of {len(sweeps)} sweeps were excluded for background EMG of {limit:g} µV or more."
        )
    flag = _UNSCREENED if unscreened else ""
    return Outcome(
        _block_rows(sweeps, list(labels), trials.unit, flag)
        + _sweep_rows(sweeps, list(labels), trials.unit, flag),
        tables={
            "sweeps": sweeps.rename(columns={"latency": "latency_ms"}),
            "dropped_trials": trials.dropped_table(),
        },
        figures={"Sweeps": sweeps_figure(trials, sweeps, settings.response, limit)},
        notes=trials.notes,
        info=trials.info | {"background_limit_uv": limit, "n_rejected": count},
    )


def _row(
    labels: dict[str, Any], measure: str, value: float, unit: str, flag: str, missing: str = ""
) -> dict[str, Any]:
    flag = qc.join(flag, missing) if np.isnan(value) else flag
    return labels | {"measure": measure, "value": value, "unit": unit, "qc": flag}


def _log(amplitude: Any) -> Any:
    return np.log10(np.where(amplitude > 0, amplitude, np.nan))


def _sweep_rows(sweeps: pd.DataFrame, labels: list[str], unit: str, flag: str) -> list[dict[str, Any]]:
    rows = []
    for sweep in sweeps.to_dict("records"):
        own = {"level": "trial"} | {name: sweep[name] for name in ("channel", "trial", *labels)}
        flags = qc.join(qc.exclude("background EMG") * sweep["rejected"], "clipped" * sweep["clipped"], flag)
        no_onset = (
            "began before the response window" if sweep["responded"] else "no response above the background"
        )
        rows += [
            _row(own, "amplitude", sweep["amplitude"], unit, flags),
            _row(own, "log_amplitude", float(_log(sweep["amplitude"])), f"log10({unit})", flags, "flat"),
            _row(own, "latency", sweep["latency"], "ms", flags, no_onset),
            _row(own, "background", sweep["background"], unit, flags),
        ]
    return rows


def _block_rows(sweeps: pd.DataFrame, labels: list[str], unit: str, flag: str) -> list[dict[str, Any]]:
    rows = []
    for key, block in sweeps.groupby(["channel", *labels], sort=False):
        own = {"level": "block"} | dict(zip(["channel", *labels], key, strict=True))
        kept, none = block[~block["rejected"]], "every sweep was excluded"
        flags = qc.join(
            "some sweeps are clipped" if kept["clipped"].any() else "",
            "over half of the sweeps were excluded" if 0 < 2 * len(kept) < len(block) else "",
            flag,
        )
        rows += [
            _row(own, "amplitude", kept["amplitude"].mean(), unit, flags, none),
            _row(
                own,
                "log_amplitude",
                pd.Series(_log(kept["amplitude"])).mean(),
                f"log10({unit})",
                flags,
                none if kept.empty else "flat",
            ),
            _row(
                own,
                "latency",
                kept["latency"].dropna().median(),
                "ms",
                flags,
                none if kept.empty else "no sweep has an onset",
            ),
            _row(own, "n_trials", len(kept), "", flag),
            _row(own, "n_rejected", len(block) - len(kept), "", flag),
        ]
    return rows


def methods(settings: MepSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    start, end = (1000 * edge for edge in settings.response)
    limit = max((info.get("background_limit_uv", 0) for info in infos), default=0)
    rejection = (
        f"Sweeps with background EMG of {limit:g} µV or more before the pulse were excluded "
        f"({sum(info.get('n_rejected', 0) for info in infos)} in all). "
    )
    return (
        f"{inputs.methods(settings, infos)} {rejection * bool(limit)}MEP amplitude was measured peak to peak from "
        f"{start:g} to {end:g} ms, log10-transformed and averaged within each block (Ogata et al., 2021). Latency was "
        "the time at which the first large deflection left the resting level by three standard deviations of the "
        "background, and at least 1% of the amplitude."
    ).strip()


ANALYSIS = Analysis(
    settings=MepSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=inputs.sidecars,
    check=inputs.check,
    combine=combine,
)
