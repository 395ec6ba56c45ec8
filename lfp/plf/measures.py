"""The rows and detail tables that one map of phase locking gives."""

from typing import Any

import numpy as np
import pandas as pd

from lfp.plf.locking import Array, along_sweep, at_pulses, mean_between
from lfp.plf.maps import LEAST_TRIALS, LockingMap
from lfp.plf.settings import PlfSettings
from lfp.rhythms.named_bands import parse_bands
from lfp.rhythms.rows import result_rows
from neurotally import qc

Rows = list[dict[str, Any]]

MAP_COLUMNS = ("channel", "condition", "n_trials", "frequency_hz", "t_s", "plf", "rayleigh_z")
PULSE_COLUMNS = ("channel", "condition", "pulse", "frequency_hz", "plf", "rayleigh_z", "rayleigh_z_norm")
SWEEP_COLUMNS = ("channel", "condition", "direction", "frequency_hz", "plf")

_FEW_TRIALS = 10


def map_table(found: LockingMap, window: Array, step: float) -> pd.DataFrame:
    """The map at the samples nearest to multiples of ``step`` s within the trials' ``window`` of times."""
    half = (found.times[1] - found.times[0]) / 2
    times = step * np.arange(np.ceil((window[0] - half) / step), np.floor((window[-1] + half) / step) + 1)
    samples = np.clip(np.rint((times - found.times[0]) / (2 * half)).astype(int), 0, len(found.times) - 1)
    plf = found.plf[found.grid, samples].ravel()
    columns = {
        "n_trials": found.trials,
        "frequency_hz": np.repeat(found.frequencies[found.grid], len(times)),
        "t_s": np.tile(np.round(times, 9) + 0.0, len(found.frequencies[found.grid])),
        "plf": plf.round(6),
        "rayleigh_z": (found.trials * plf**2).round(5),
    }
    return pd.DataFrame(_names(found) | columns)


def count_rows(found: LockingMap) -> Rows:
    """The number of trials."""
    return _rows(found, {"level": "file"}, {"n_trials": ""}, {"n_trials": found.trials})


def response_rows(found: LockingMap, settings: PlfSettings) -> Rows:
    """The peak of the map during the response, and each band's means then and during the baseline."""
    hertz, (start, end) = found.frequencies[found.grid], settings.response
    during = {"level": "file", "t_start_s": start, "t_end_s": end}
    window = np.where((found.times >= start) & (found.times <= end), found.plf[found.grid], np.nan)
    units, values = {"peak_plf": "", "peak_rayleigh_z": "", "peak_frequency": "Hz", "peak_time": "s"}, {}
    if np.isfinite(window).any():
        at = np.unravel_index(np.nanargmax(window), window.shape)
        values = dict(
            zip(units, (window[at], found.rayleigh_z[at], hertz[at[0]], found.times[at[1]]), strict=True)
        )
    rows = _rows(found, during | {"f_low_hz": hertz[0], "f_high_hz": hertz[-1]}, units, values)
    means = {
        name: mean_between(getattr(found, name), found.times, start, end)
        for name in ("plf", "rayleigh_z", "ppc")
    }
    before = mean_between(found.plf, found.times, *settings.baseline)
    for name, (low, high) in parse_bands(settings.bands).items():
        if len(inside := np.flatnonzero((hertz >= low) & (hertz <= high))):
            band = during | {"band": name, "f_low_hz": hertz[inside[0]], "f_high_hz": hertz[inside[-1]]}
            rows += _rows(
                found, band, dict.fromkeys(means, ""), {k: v[inside].mean() for k, v in means.items()}
            )
            band |= {"t_start_s": settings.baseline[0], "t_end_s": settings.baseline[1]}
            rows += _rows(found, band, {"baseline_plf": ""}, {"baseline_plf": before[inside].mean()})
    return rows


def pulse_results(found: LockingMap, rate: float, pulses: int) -> tuple[Rows, pd.DataFrame]:
    """Locking at the train's rate for the baseline (pulse 0) and each pulse, and the same at all frequencies."""
    z, hertz = found.rayleigh_z, found.frequencies[found.grid]
    with np.errstate(invalid="ignore", divide="ignore"):
        norm = (z - z[found.grid].mean(axis=0)) / z[found.grid].std(axis=0, ddof=min(len(hertz) - 1, 1))
    maps = {"plf": found.plf, "rayleigh_z": z, "rayleigh_z_norm": norm}
    each = {
        name: at_pulses(values, found.times, found.frequencies, rate, pulses) for name, values in maps.items()
    }
    rows, units = [], dict.fromkeys(maps, "") | {"peak_frequency": "Hz"}
    for pulse in range(pulses + 1):
        values = {name: means[pulse, -1] for name, means in each.items()}
        if np.isfinite(profile := each["rayleigh_z_norm"][pulse, found.grid]).any():
            values["peak_frequency"] = hertz[np.nanargmax(profile)]
        start, end = (pulse - 1.5, pulse - 0.5) if pulse else (-5, -2)
        labels = {"level": "pulse", "pulse": pulse, "t_start_s": start / rate, "t_end_s": end / rate}
        rows += _rows(found, labels | {"f_low_hz": rate, "f_high_hz": rate}, units, values)
    places = {
        "pulse": np.repeat(np.arange(pulses + 1), len(hertz)),
        "frequency_hz": np.tile(hertz, pulses + 1),
    }
    columns = {name: means[:, found.grid].ravel() for name, means in each.items()}
    return rows, pd.DataFrame(_names(found) | places | columns)


def sweep_results(found: LockingMap, settings: PlfSettings) -> tuple[Rows, pd.DataFrame]:
    """The peak of the locking along each direction of the sweep, and the whole curves."""
    hertz, rows, tables = found.frequencies[found.grid], [], []
    units = {"sweep_peak_plf": "", "sweep_peak_frequency": "Hz", "sweep_mean_plf": ""}
    for direction, (leg, span) in settings.legs.items():
        curve = along_sweep(found.plf[found.grid], found.times, hertz, leg=leg, span=span)
        known, values, flag = np.flatnonzero(np.isfinite(curve)), {}, ""
        labels = {"level": "sweep", "direction": direction, "t_start_s": span[0], "t_end_s": span[1]}
        if len(known):
            top = np.nanargmax(curve)
            values = dict(zip(units, (curve[top], hertz[top], curve[known].mean()), strict=True))
            labels |= {"f_low_hz": hertz[known[0]], "f_high_hz": hertz[known[-1]]}
            flag = "peak at an end of the sweep" if top in known[[0, -1]] else ""
        rows += _rows(found, labels, units, values, flag)
        tables.append(
            pd.DataFrame(_names(found) | {"direction": direction, "frequency_hz": hertz, "plf": curve})
        )
    return rows, pd.concat(tables)


def _names(found: LockingMap) -> dict[str, Any]:
    return {"channel": found.channel, "condition": found.condition}


def _rows(
    found: LockingMap, labels: dict[str, Any], units: dict[str, str], values: dict[str, Any], flag: str = ""
) -> Rows:
    few = f"only {found.trials} trials" if found.trials < _FEW_TRIALS else ""
    why = "outside the trials, or too near their ends" if found.trials >= LEAST_TRIALS else "too few trials"
    names = {key: name for key, name in _names(found).items() if name}
    return result_rows(labels | names, units, values, flag=qc.join(few, flag), missing=why)
