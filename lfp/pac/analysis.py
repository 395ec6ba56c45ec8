"""Phase-amplitude coupling, with surrogates and a comodulogram."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lfp import inputs
from lfp.pac import coupling as pac
from lfp.pac.figure import coupling_figure
from lfp.pac.grid import COLUMNS, Grid, make_grid
from lfp.pac.settings import PacSettings
from lfp.rhythms import periods, spans
from lfp.rhythms.filtering import Band, require_band, require_cycles
from lfp.rhythms.rows import detail_table, result_rows
from lfp.rhythms.traces import MOST_FIGURES, Trace, TraceReader, check_signals, describe, shared_stretches
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError

_UNITS = {"mi_z": "", "mi_p": "", "mi_norm": "", "tort_mi": "", "preferred_phase": "deg", "duration": "s"}
_PEAK_UNITS = {"peak_phase_frequency": "Hz", "peak_amplitude_frequency": "Hz", "peak_tort_mi": ""}
_Found = list[pac.Coupling | None]


def run(source: Input, settings: PacSettings) -> Outcome:
    """Coupling in each channel and period."""
    scanned = make_grid(settings.phase_range, settings.amplitude_range).amplitude_bands
    min_rate = max(1000, 2.5 * max(high for _, high in [settings.amplitude_band, *scanned]))
    reader = TraceReader(source.path, settings, min_rate=min_rate)
    _require_bands(settings, reader.rate)
    grid = make_grid(settings.phase_range, settings.amplitude_range, reader.rate)
    slow = _phase_trace(source.path, settings, min_rate, reader.rate)
    rows, scans, longest = [], [], 0.0
    figures: dict[str, Figure] = {}
    for trace in reader:
        stretches = shared_stretches(slow or trace, trace)
        parts = pac.decompose(stretches, reader.rate, [settings.phase_band], [settings.amplitude_band])
        longest = max(longest, parts.duration)
        found = _each_period(parts, reader.periods, settings.phase_band, settings)
        scan = _scan(stretches, reader, grid, settings)
        for period, coupling, wide in zip(reader.periods, found, scan, strict=True):
            rows += _rows(trace, period, parts, coupling, settings)
            if settings.comodulogram and len(grid.amplitudes):
                rows += _peak_rows({**period.labels, "channel": trace.name}, grid, wide, period.qc)
            if wide:
                scans.append(grid.table(wide).assign(channel=trace.name, **period.keys))
        if found[0] and len(figures) < MOST_FIGURES:
            measured = {period: each for period, each in zip(reader.periods, found, strict=True) if each}
            named = {period.name: measured[period] for period in periods.shown(list(measured))}
            figures[f"Phase-amplitude coupling in {trace.name}"] = coupling_figure(named, grid, scan[0])
    reader.require_signal()
    require_cycles(longest, sum(settings.phase_band) / 2, pac.LEAST_CYCLES)
    table = detail_table(scans, ["channel", *periods.PERIOD_KEYS, *COLUMNS])
    notes = [*reader.notes, *_cautions(settings, longest, grid)]
    return Outcome(rows, {"comodulogram": table}, figures, notes, reader.info)


def check(path: Path, settings: PacSettings) -> None:
    """Refuse bands that the recording cannot hold, before any sample is read."""
    _require_bands(settings, check_signals(path, settings))
    if settings.phase_channel:
        check_signals(path, settings.model_copy(update={"channel": [settings.phase_channel]}))


def methods(settings: PacSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    slow, fast = ("{:g}–{:g} Hz".format(*band) for band in (settings.phase_band, settings.amplitude_band))
    site = f" in channel {settings.phase_channel}" if settings.phase_channel else ""
    return describe(
        settings,
        infos,
        f"Phase ({slow}{site}) and amplitude ({fast}) "
        "were taken from the Hilbert transform after zero-phase third-order Butterworth filters. The mean "
        f"vector length (Canolty et al., 2006) was expressed as a z against {settings.surrogates} surrogates, in "
        "which blocks of about 2 s or less were shifted in time by independent random lags. The modulation index "
        "of Tort et al. (2010) used 18 phase bins.",
    )


def _require_bands(settings: PacSettings, rate: float) -> None:
    require_band(settings.phase_band, rate, "phase band")
    require_band(settings.amplitude_band, rate, "amplitude band")


def _phase_trace(path: Path, settings: PacSettings, min_rate: float, rate: float) -> Trace | None:
    """The signal that gives all channels their phase, if one is named."""
    if not settings.phase_channel:
        return None
    (trace,) = TraceReader(path, settings, min_rate=min_rate, channels=[settings.phase_channel])
    if trace.rate != rate:
        raise InputError("the phase channel has another sampling rate than the rest.", path)
    return trace


def _cautions(settings: PacSettings, seconds: float, grid: Grid) -> list[str]:
    cautions = [
        pac.sideband_caution([settings.phase_band], [settings.amplitude_band]),
        pac.length_caution(seconds, sum(settings.phase_band) / 2),
    ]
    if settings.comodulogram and not len(grid.amplitudes):
        cautions.append("No amplitude band of the comodulogram fits between the phase bands and Nyquist.")
    return [caution for caution in cautions if caution]


def _each_period(
    parts: pac.Components, every: Sequence[periods.Period], slowest: Band, settings: PacSettings
) -> _Found:
    chosen = (parts[spans.contains(period.spans, parts.times)] for period in every)
    return [_couple(each, slowest, settings) for each in chosen]


def _couple(parts: pac.Components, slowest: Band, settings: PacSettings) -> pac.Coupling | None:
    if parts.duration * sum(slowest) / 2 < pac.LEAST_CYCLES:
        return None
    return pac.couple(parts, surrogates=settings.surrogates, seed=settings.seed)


def _scan(stretches: list[Any], reader: TraceReader, grid: Grid, settings: PacSettings) -> _Found:
    if not settings.comodulogram or not len(grid.amplitudes):
        return [None] * len(reader.periods)
    parts = pac.decompose(stretches, reader.rate, grid.phase_bands, grid.amplitude_bands)
    return _each_period(parts, reader.periods, grid.phase_bands[0], settings)


def _rows(
    trace: Trace,
    period: periods.Period,
    whole: pac.Components,
    coupling: pac.Coupling | None,
    settings: PacSettings,
) -> list[dict[str, Any]]:
    parts = whole[spans.contains(period.spans, whole.times)]
    values = {"duration": parts.duration}
    if coupling:
        values |= {name: getattr(coupling, name).item() for name in ("mi_z", "mi_norm", "tort_mi")}
        values |= {"mi_p": coupling.p.item(), "preferred_phase": coupling.preferred_phase.item()}
    narrow = pac.sideband_caution([settings.phase_band], [settings.amplitude_band])
    short = pac.length_caution(parts.duration, sum(settings.phase_band) / 2) if coupling else ""
    flag = qc.join(
        period.qc,
        narrow and "amplitude band too narrow for the sidebands",
        short and "short record",
        settings.filter_flag(settings.phase_band, settings.amplitude_band),
    )
    (slow, fast), labels = (settings.phase_band, settings.amplitude_band), dict(period.labels)
    labels |= {"channel": trace.name, "f_low_hz": fast[0], "f_high_hz": fast[1]}
    labels["band"] = "phase {:g}-{:g} Hz, amplitude {:g}-{:g} Hz".format(*slow, *fast)
    if settings.phase_channel:
        labels["phase_channel"] = settings.phase_channel
    rows = result_rows(
        labels, _UNITS, values, flag=flag, missing=f"fewer than {pac.LEAST_CYCLES} usable cycles"
    )
    if settings.window:
        median = {"mi_z_median": _median_z(parts, settings.window, settings)}
        rows += result_rows(labels, {"mi_z_median": ""}, median, flag=flag, missing="shorter than the window")
    return rows


def _median_z(parts: pac.Components, window: float, settings: PacSettings) -> float:
    require_cycles(window, sum(settings.phase_band) / 2, pac.LEAST_CYCLES)
    size = int(np.ceil(window / parts.step))
    each = [
        pac.couple(
            parts[first : first + size], surrogates=settings.surrogates, seed=settings.seed
        ).mi_z.item()
        for first in range(0, len(parts.times) - size + 1, size)
    ]
    return float(np.median(each)) if each else np.nan


def _peak_rows(
    labels: dict[str, Any], grid: Grid, scan: pac.Coupling | None, flag: str
) -> list[dict[str, Any]]:
    values = {}
    if scan:
        i, j = np.unravel_index(scan.tort_mi.argmax(), scan.tort_mi.shape)
        values = dict(zip(_PEAK_UNITS, (grid.phases[i], grid.amplitudes[j], scan.tort_mi[i, j]), strict=True))
        flag = qc.join(flag, "peak is not significant over the grid" if scan.p_corrected[i, j] > 0.05 else "")
    return result_rows(labels, _PEAK_UNITS, values, flag=flag, missing="too few cycles for the comodulogram")


ANALYSIS = Analysis(
    settings=PacSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=periods.sidecars,
    check=check,
)
