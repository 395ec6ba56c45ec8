"""Replay through a causal phase estimator: triggers and their error."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lfp import inputs
from lfp.phase.accuracy import error_summary
from lfp.phase.beamformer import read_forward
from lfp.phase.figure import replay_figure
from lfp.phase.replay import Replay, blink_channels, replay
from lfp.phase.settings import PhaseSettings
from lfp.phase.spatial import replay_start, spatial_filters
from lfp.recordings.model import Recording
from lfp.rhythms import periods, spans
from lfp.rhythms.filtering import require_band, require_cycles
from lfp.rhythms.rows import result_rows
from lfp.rhythms.traces import MOST_FIGURES, channels_in, describe
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError

_LEAST_CYCLES = 30
_FEW_TRIGGERS = 10
_COUNTS = {"triggers": "", "trigger_rate": "1/min", "gates_open_pct": "%", "duration": "s"}
_ERRORS = {"error_mean": "deg", "error_sd": "deg", "within_45_pct": "%"}


def run(source: Input, settings: PhaseSettings) -> Outcome:
    """Replay each spatially filtered signal."""
    filters, cautions = spatial_filters(source.path, settings)
    pairs = blink_channels(source.path, settings)
    needed = dict.fromkeys([*channels_in(filters.values()), *(name for pair in pairs for name in pair)])
    recording = inputs.open_prepared(source.path, settings, channels=list(needed))
    _require_replayable(recording, settings)
    every, notes = periods.find_periods(recording, settings)
    rows, triggers, info = [], [], {}
    figures: dict[str, Figure] = {}
    for name, weights in filters.items():
        found = replay(recording, weights, pairs, settings)
        notes, info = [*notes, *found.source.notes], found.source.info
        for period in every:
            rows += _rows(name, period, found, settings)
        triggers.append(_trigger_table(name, found))
        if np.isfinite(found.errors).any() and len(figures) < MOST_FIGURES:
            figures[f"Replay of {name}"] = replay_figure(found, settings.target)
    if not figures:
        raise InputError("is flat, or has no gapless stretch over 2 s. Check the channel.", source.path)
    used = [(name, channel, weight) for name, each in filters.items() for channel, weight in each.items()]
    tables = {
        "triggers": pd.concat(triggers, ignore_index=True),
        "weights": pd.DataFrame(used, columns=["signal", "channel", "weight"]),
    }
    info |= {"montage": "hjorth" if settings.hjorth else "none"}
    return Outcome(rows, tables, figures, [*dict.fromkeys(notes), *cautions], info)


def check(path: Path, settings: PhaseSettings) -> None:
    """Refuse a recording, a band or a spatial filter that cannot be used, before any sample is read."""
    recording = inputs.open_prepared(path, settings)
    _require_replayable(recording, settings)
    periods.find_periods(recording, settings)
    blink_channels(path, settings)
    if settings.forward:
        read_forward(settings.forward)
        replay_start(recording, settings)
    else:
        spatial_filters(path, settings)


def sidecars(path: Path, settings: PhaseSettings) -> list[Path]:
    """The files beside the recording, the bouts and the calibration on which results depend."""
    rest = settings.calibration_file
    return periods.sidecars(path, settings) + (inputs.sidecars(rest, settings) if rest else [])


def methods(settings: PhaseSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    spatial = "Channels were combined with given weights. " if settings.weights else ""
    if settings.forward:
        spatial = "An LCMV beamformer extracted the source at ({:g}, {:g}, {:g}) mm. ".format(
            *settings.source_position
        )
    gates = [
        *(gate for gate in settings.gates if gate != "none"),
        *(["blink"] if settings.blink_pairs else []),
    ]
    return describe(
        settings,
        infos,
        spatial
        + "The recording was replayed through the causal estimator of Gordon et al. (2021): about every 4 ms, "
        "the last 1.024 s were filtered to {:g}–{:g} Hz, ".format(*settings.band)
        + "continued by a Yule-Walker autoregressive forecast, and Hilbert-transformed. Triggers were aimed at "
        f"{settings.target:g}°, at least {settings.refractory:g} s apart (gates: {', '.join(gates) or 'none'}). "
        "Errors are against the Hilbert phase of the whole signal after a zero-phase FIR filter of 4 s.",
    )


def _require_replayable(recording: Recording, settings: PhaseSettings) -> None:
    if recording.trial_info is not None:
        raise InputError("is cut into trials, and a replay needs a continuous recording.", recording.path)
    require_band(settings.band, recording.rate, "band")
    require_cycles(recording.duration, sum(settings.band) / 2, _LEAST_CYCLES)


def _rows(name: str, period: periods.Period, found: Replay, settings: PhaseSettings) -> list[dict[str, Any]]:
    estimates, errors = found.estimates, found.errors
    chosen = spans.contains(period.spans, estimates.time) & np.isfinite(estimates.phase)
    seconds, count = chosen.sum() / found.step_rate, int(estimates.trigger[chosen].sum())
    values = {"duration": seconds}
    if seconds:
        values |= {"triggers": count, "trigger_rate": 60 * count / seconds}
        values["gates_open_pct"] = 100 * found.open[chosen].mean()
    labels = {**period.labels, "channel": name, "f_low_hz": settings.band[0], "f_high_hz": settings.band[1]}
    rows = result_rows(labels, _COUNTS, values, flag=period.qc, missing="no usable signal")
    few = f"only {count} triggers" if 2 <= count < _FEW_TRIGGERS else ""
    for prefix, kept, flag, why in (
        ("", estimates.trigger, qc.join(period.qc, few), "fewer than 2 triggers"),
        ("gated_", found.open, period.qc, "the gates never opened"),
        ("ungated_", True, period.qc, "no usable signal"),
    ):
        units = {prefix + measure: unit for measure, unit in _ERRORS.items()}
        values = {prefix + measure: value for measure, value in error_summary(errors[chosen & kept]).items()}
        rows += result_rows(labels, units, values, flag=flag, missing=why)
    return rows


def _trigger_table(name: str, found: Replay) -> pd.DataFrame:
    estimates = found.estimates
    columns = {
        "t_s": estimates.time,
        "estimated_deg": estimates.phase,
        "acausal_deg": found.acausal,
        "error_deg": found.errors,
        "amplitude": estimates.amplitude,
        "instability": estimates.instability,
    }
    return pd.DataFrame(
        {"channel": name} | {key: values[estimates.trigger] for key, values in columns.items()}
    )


ANALYSIS = Analysis(
    settings=PhaseSettings, run=run, accepts=inputs.accepts, methods=methods, sidecars=sidecars, check=check
)
