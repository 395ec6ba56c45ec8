"""Power spectra: band power, peak frequency and the aperiodic part."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp import inputs
from lfp.rhythms import periods
from lfp.rhythms.filtering import Band, require_band
from lfp.rhythms.named_bands import parse_bands
from lfp.rhythms.rows import detail_table, result_rows
from lfp.rhythms.traces import MOST_FIGURES, TraceReader, check_signals, describe
from lfp.spectrum.estimate import FACTORS, Spectrum, pooled_spectrum
from lfp.spectrum.figure import spectrum_figure
from lfp.spectrum.settings import SpectrumSettings
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError

_LEAST_CYCLES = 2
_FEW_WINDOWS = 3
_CLEAR_PEAK_DB = 3.0
_COLUMNS = ("frequency_hz", "power", "aperiodic", "snr_db")
_Rows = list[dict[str, Any]]


def run(source: Input, settings: SpectrumSettings) -> Outcome:
    """The spectrum of each channel in each period."""
    top = max(settings.max_frequency, settings.fit_band[1], *(high for _, high in _bands(settings).values()))
    reader = TraceReader(source.path, settings, min_rate=2.5 * FACTORS[-1] * top)
    _require_bands(settings, reader.rate)
    extent = (min(1.0, *(low for low, _ in _bands(settings).values())), min(top, reader.rate / 2))
    rows, tables, whole = [], [], {}
    split: dict[str, dict[str, Spectrum]] = {}
    for trace in reader:
        found = {}
        for period in reader.periods:
            spectrum = pooled_spectrum(
                (data for _, data in trace.within(period.spans).stretches),
                reader.rate,
                method=settings.method,
                window=settings.window_s,
                time_bandwidth=settings.time_bandwidth,
                passband=settings.passband,
            )
            rows += _rows(
                {**period.labels, "channel": trace.name}, spectrum, period.qc, extent, trace.unit, settings
            )
            if spectrum:
                found[period] = spectrum
                tables.append(_table(spectrum, extent).assign(channel=trace.name, **period.keys))
        if reader.periods[0] in found:
            whole[trace.name] = found[reader.periods[0]]
        if len(found) > 1 and len(split) < MOST_FIGURES:
            split[f"Spectra of {trace.name} by period"] = {
                p.name: found[p] for p in periods.shown(list(found))
            }
    reader.require_signal()
    if not whole:
        raise InputError(
            f"has no usable stretch as long as the window, {settings.window_s:g} s. Choose a shorter --window.",
            source.path,
        )
    drawn = split if len(whole) == 1 and split else {"Spectra of the whole recording": whole} | split
    figures = {
        name: spectrum_figure(each, extent, settings.peak_band, reader.info["unit"])
        for name, each in drawn.items()
    }
    table = detail_table(tables, ["channel", *periods.PERIOD_KEYS, *_COLUMNS])
    return Outcome(rows, {"spectra": table}, figures, reader.notes, reader.info)


def check(path: Path, settings: SpectrumSettings) -> None:
    """Refuse bands that the recording or the window cannot hold, before any sample is read."""
    _require_bands(settings, check_signals(path, settings))


def _require_bands(settings: SpectrumSettings, rate: float) -> None:
    require_band(settings.fit_band, np.inf, "fit band")
    for name, band in _bands(settings).items():
        require_band(band, rate, name)
        if band[1] * settings.window_s < _LEAST_CYCLES or band[0] * settings.window_s < 0.5:
            needed = max(_LEAST_CYCLES / band[1], 0.5 / band[0])
            raise InputError(
                f"too few cycles: a window of {settings.window_s:g} s cannot resolve the {name} ({band[0]:g} to "
                f"{band[1]:g} Hz). Give a --window of at least {needed:.2g} s, or other bands."
            )


def methods(settings: SpectrumSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    how = (
        f"Welch's method ({settings.window_s:g} s Hann windows, 50% overlap)"
        if settings.method == "welch"
        else f"the multitaper method ({settings.window_s:g} s windows, {int(2 * settings.time_bandwidth) - 1} "
        f"Slepian tapers, time-half-bandwidth {settings.time_bandwidth:g})"
    )
    bands = ", ".join(
        f"{name} {low:g}–{high:g} Hz" for name, (low, high) in parse_bands(settings.bands).items()
    )
    return describe(
        settings,
        infos,
        f"Power spectra were estimated by {how} and integrated over bands ({bands}). The aperiodic part was "
        "estimated by IRASA (Wen and Liu, 2016; factors 1.1 to 2.9 without 2), and SNR is power over that part "
        "in dB. The peak frequency is the local maximum with the most power above the aperiodic part between "
        "{:g} and {:g} Hz.".format(*settings.peak_band),
    )


def _bands(settings: SpectrumSettings) -> dict[str, Band]:
    named = {f"{name} band": band for name, band in parse_bands(settings.bands).items()}
    return named | {"band of the main peak": settings.peak_band}


def _table(spectrum: Spectrum, extent: Band) -> pd.DataFrame:
    kept = (spectrum.frequencies > 0) & (spectrum.frequencies <= extent[1])
    values = (spectrum.frequencies, spectrum.power, spectrum.aperiodic, spectrum.snr)
    return pd.DataFrame({name: each[kept] for name, each in zip(_COLUMNS, values, strict=True)})


def _rows(
    labels: dict[str, Any],
    spectrum: Spectrum | None,
    flag: str,
    extent: Band,
    unit: str,
    settings: SpectrumSettings,
) -> _Rows:
    """A period without a spectrum gets the same rows, empty."""
    if spectrum and spectrum.duration < _FEW_WINDOWS * settings.window_s:
        flag = qc.join(flag, f"only {spectrum.duration:.1f} s")
    why = "IRASA has no room at these frequencies" if spectrum else "no usable stretch as long as the window"
    rows = result_rows(
        labels, {"duration": "s"}, {"duration": spectrum.duration if spectrum else 0}, flag=flag
    )
    squared = "uV2" if unit == "uV" else unit
    units = {
        "band_power": squared,
        "log_power": "dB",
        "relative_power": "%",
        "aperiodic_power": squared,
        "snr": "dB",
    }
    for name, band in parse_bands(settings.bands).items():
        values = _band_values(spectrum, band, extent) if spectrum else {}
        own = qc.join(flag, settings.filter_flag(band))
        rows += result_rows(_within(labels, band) | {"band": name}, units, values, flag=own, missing=why)
    units = {"aperiodic_exponent": "", "aperiodic_offset": f"log10({squared}/Hz)"}
    values = dict(zip(units, spectrum.aperiodic_fit(settings.fit_band), strict=True)) if spectrum else {}
    rows += result_rows(_within(labels, settings.fit_band), units, values, flag=flag, missing=why)
    peak = spectrum.peak(settings.peak_band) if spectrum else None
    return rows + result_rows(
        _within(labels, settings.peak_band),
        {"peak_frequency": "Hz", "peak_snr": "dB"},
        {"peak_frequency": peak.frequency, "peak_snr": peak.snr} if peak else {},
        flag=qc.join(flag, f"peak under {_CLEAR_PEAK_DB:g} dB" if peak and peak.snr < _CLEAR_PEAK_DB else ""),
        missing="no peak in the band" if spectrum and not peak else why,
    )


def _within(labels: dict[str, Any], band: Band) -> dict[str, Any]:
    return labels | {"f_low_hz": band[0], "f_high_hz": band[1]}


def _band_values(spectrum: Spectrum, band: Band, extent: Band) -> dict[str, float]:
    power, aperiodic = spectrum.band_power(band), spectrum.band_power(band, aperiodic=True)
    return {
        "band_power": power,
        "log_power": 10 * np.log10(power),
        "relative_power": 100 * power / spectrum.band_power(extent),
        "aperiodic_power": aperiodic,
        "snr": 10 * np.log10(power / aperiodic),
    }


ANALYSIS = Analysis(
    settings=SpectrumSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=periods.sidecars,
    check=check,
)
