"""How long the phase difference of two signals stays steady."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lfp import inputs
from lfp.dwell.distribution import COLUMNS, UNITS, summarise
from lfp.dwell.figure import dwell_figure
from lfp.dwell.settings import DwellSettings
from lfp.dwell.times import LEAST_CYCLES, band_phases, measure, surrogate_cycles
from lfp.recordings.channels import match_channel
from lfp.rhythms import periods, spans
from lfp.rhythms.filtering import require_band, require_cycles
from lfp.rhythms.montage import standard_surround
from lfp.rhythms.rows import detail_table, result_rows
from lfp.rhythms.traces import TraceReader, check_signals, describe, open_header, shared_stretches
from lfp.spectrum.estimate import FACTORS, Peak, Spectrum, pooled_spectrum
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError, listing

_SPECTRUM_WINDOW_S = 2.0
_PEAKS_APART_HZ = 1.0
_MOST_CENSORED = 0.1
_ZERO_LAG_PLV, _ZERO_LAG_DEG = 0.3, 20.0


def run(source: Input, given: DwellSettings) -> Outcome:
    """Dwell times between two signals, in each period."""
    settings = _with_pair(source.path, given)
    top = max(settings.peak_band[1], settings.frequency or 0) + settings.bandwidth / 2
    reader = TraceReader(source.path, settings, min_rate=max(250, 2.5 * FACTORS[-1] * top))
    require_band(settings.peak_band, reader.rate, "band of the peak")
    first, second = reader
    for trace in (first, second):
        if not trace.stretches:
            raise InputError(f"channel {trace.name} is flat, missing or rejected throughout.", source.path)
    stretches = shared_stretches(first, second)
    seconds = sum(len(data) for _, data, _ in stretches) / reader.rate
    require_cycles(seconds, settings.frequency or sum(settings.peak_band) / 2, LEAST_CYCLES)
    spectra = {}
    for trace in (first, second):
        parts = [data for _, data in trace.stretches]
        if spectrum := pooled_spectrum(parts, reader.rate, method="welch", window=_SPECTRUM_WINDOW_S):
            spectra[trace.name] = spectrum
    peaks = {trace.name: _peak(spectra.get(trace.name), trace.name, settings) for trace in (first, second)}
    frequency = settings.frequency or float(np.mean([peak.frequency for peak in peaks.values() if peak]))
    phases = band_phases(stretches, reader.rate, frequency, settings.bandwidth)
    dwell = measure(phases, settings.tolerance)
    band = (frequency - settings.bandwidth / 2, frequency + settings.bandwidth / 2)
    pair = {"channel": f"{first.name} & {second.name}", "f_low_hz": band[0], "f_high_hz": band[1]}
    doubts = _doubts(peaks, settings)
    rows = result_rows({"level": "file"} | pair, {"centre_frequency": "Hz"}, {"centre_frequency": frequency})
    for name, peak in peaks.items():
        values = {"peak_frequency": peak.frequency, "peak_snr": peak.snr} if peak else {}
        labels = {"level": "file", "channel": name}
        rows += result_rows(
            labels, {"peak_frequency": "Hz", "peak_snr": "dB"}, values, missing="no clear peak"
        )
    found, notes = {}, [f"{doubt[:1].upper()}{doubt[1:]}, so dwell times are doubtful." for doubt in doubts]
    for period in reader.periods:
        chosen = spans.contains(period.spans, phases.times)
        values, flags = (
            {"duration": chosen.sum() * phases.step},
            [period.qc, settings.filter_flag(band), *doubts],
        )
        why = f"fewer than {LEAST_CYCLES} usable cycles"
        if values["duration"] * frequency >= LEAST_CYCLES:
            shifted = surrogate_cycles(
                phases, chosen, settings.tolerance, surrogates=settings.surrogates, seed=settings.seed
            )
            found[period] = summarise(dwell, chosen, shifted)
            values |= found[period].values
            flags += _cautions(values, dwell.censored[chosen].mean())
            why = "the phase difference hardly changes"
        rows += result_rows({**period.labels} | pair, UNITS, values, flag=qc.join(*flags), missing=why)
    tables = [each.table.assign(**period.keys) for period, each in found.items()]
    figure = dwell_figure(spectra, band, dwell, {p.name: found[p] for p in periods.shown(list(found))})
    return Outcome(
        rows,
        {"dwell_times": detail_table(tables, [*periods.PERIOD_KEYS, *COLUMNS])},
        {f"Dwell times of {pair['channel']}": figure},
        [*reader.notes, *notes],
        reader.info | {"centre_frequency_hz": frequency},
    )


def check(path: Path, settings: DwellSettings) -> None:
    """Refuse a missing channel or a band that the recording cannot hold, before any sample is read."""
    require_band(settings.peak_band, check_signals(path, _with_pair(path, settings)), "band of the peak")


def methods(settings: DwellSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    centre = (
        f"{settings.frequency:g} Hz"
        if settings.frequency
        else "the mean of their spectral peaks between {:g} and {:g} Hz".format(*settings.peak_band)
    )
    return describe(
        settings,
        infos,
        f"The two signals were filtered (zero-phase sixth-order Butterworth) to a band {settings.bandwidth:g} Hz "
        f"wide around {centre}. For each instant, the dwell time is the unbroken time around it in which the "
        f"difference of their Hilbert phases stayed within ±{settings.tolerance:g}° of its value there (Ermolova "
        f"et al., 2021). Its mean logarithm was compared with that of {settings.surrogates} surrogates in which "
        "one signal was shifted circularly in time.",
    )


def _with_pair(path: Path, settings: DwellSettings) -> DwellSettings:
    """The settings with the two channels and the montage spelt out."""
    names = list(dict.fromkeys(open_header(path, settings).names))
    if len(names) != 2:
        if settings.channel or any(match_channel(names, name) is None for name in ("C3", "C4")):
            raise InputError(
                f"gives {len(names)} channel{'s' * (len(names) != 1)} ({listing(names)}), and dwell times need "
                "two. Choose them with --channel A B.",
                path,
            )
        names = ["C3", "C4"]
    scalp = settings.surround or all(standard_surround(name) for name in names)
    montage = settings.montage or ("hjorth" if scalp else "none")
    return settings.model_copy(update={"channel": settings.channel or names, "montage": montage})


def _peak(spectrum: Spectrum | None, name: str, settings: DwellSettings) -> Peak | None:
    peak = spectrum.peak(settings.peak_band) if spectrum else None
    if not peak and not settings.frequency:
        raise InputError(
            "{} has no spectral peak between {:g} and {:g} Hz. ".format(name, *settings.peak_band)
            + "Give another --peak-band, or a --frequency."
        )
    return peak


def _doubts(peaks: dict[str, Peak | None], settings: DwellSettings) -> list[str]:
    """Ermolova et al.'s criteria for including a recording, where it fails them."""
    found = [peak for peak in peaks.values() if peak]
    if settings.frequency and not settings.peak_band[0] <= settings.frequency <= settings.peak_band[1]:
        return []  # the peaks are those of another rhythm
    weak = len(found) < 2 or any(peak.snr < settings.min_snr for peak in found)
    apart = len(found) == 2 and abs(found[0].frequency - found[1].frequency) > _PEAKS_APART_HZ
    doubts = {f"a peak is under {settings.min_snr:g} dB": weak, "the peaks are over 1 Hz apart": apart}
    return [doubt for doubt, applies in doubts.items() if applies]


def _cautions(values: Mapping[str, float], censored: float) -> list[str]:
    zero_lag = values["plv"] > _ZERO_LAG_PLV and abs(values["phase_difference"]) < _ZERO_LAG_DEG
    return [
        "phase differences pile up at 0 (volume conduction?)" if zero_lag else "",
        f"{censored:.0%} of dwell times are cut short by gaps or ends" if censored > _MOST_CENSORED else "",
    ]


ANALYSIS = Analysis(
    settings=DwellSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=periods.sidecars,
    check=check,
)
