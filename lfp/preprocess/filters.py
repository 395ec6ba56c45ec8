"""Zero-phase filters that run as the data is read, and give the same samples wherever a read starts."""

from dataclasses import replace

import numpy as np
from scipy import signal

from lfp.recordings.model import Array, Recording, Run
from neurotally.errors import InputError

_BLOCK_VALUES = 2**21  # read at once, whatever the length of the recording
_TOP_HARMONIC = 1001.0  # Hz


def decimate(recording: Recording, factor: int) -> Recording:
    """Keep every ``factor``-th sample, flat to 0.4 of the new rate and with aliases there 80 dB down."""
    if factor < 2:
        return recording
    reach = 13  # new samples on either side: what Kaiser's formula asks for this transition
    taps = signal.firwin(2 * reach * factor + 1, 1 / factor, window=("kaiser", 8.0))
    phases = np.append(taps, np.zeros(factor - 1)).reshape(-1, factor).T

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        out = np.zeros((len(picks), stop - start))
        step = max(_BLOCK_VALUES // (max(factor, 2 * reach) * len(picks)), 8 * reach)
        for first in range(start, stop, step):
            count = min(step, stop - first)
            data = recording.read_extended(
                run, (first - reach) * factor, (first + count + reach + 1) * factor, picks
            )
            # Polyphase filtering as one matrix product, then a sum along its diagonals.
            partial = phases.T @ data.reshape(len(picks), -1, factor).transpose(0, 2, 1)
            for lag in range(2 * reach + 1):
                out[:, first - start : first - start + count] += partial[:, lag, lag : lag + count]
        return out

    return replace(
        recording,
        rate=recording.rate / factor,
        runs=[Run(run.start, -(-run.n_samples // factor)) for run in recording.runs],
        fetch=fetch,
        facts=recording.facts | {"decimated_from_hz": recording.rate},
    )


def filter_band(
    recording: Recording,
    *,
    notch: float | None = None,
    highpass: float | None = None,
    lowpass: float | None = None,
) -> Recording:
    """Apply notches 2 Hz wide at mains and its harmonics, and fourth-order Butterworth filters, both ways."""
    rate, sections, settle = recording.rate, [], 0.0
    for name, frequency in (("notch", notch), ("highpass", highpass), ("lowpass", lowpass)):
        if frequency is None:
            continue
        if frequency >= rate / 2:
            if name != "highpass" and "decimated_from_hz" in recording.facts:
                continue  # decimation has removed it already
            raise InputError(
                f"is sampled at {rate:g} Hz, too slowly for --{name} {frequency:g}. Keep it below {rate / 2:g} Hz.",
                recording.path,
            )
        if name == "notch":
            lines = np.arange(frequency, min(rate / 2, _TOP_HARMONIC), frequency)
            sections += [np.concatenate(signal.iirnotch(line, line / 2, rate)) for line in lines]
        else:
            sections += list(signal.butter(4, frequency, name, fs=rate, output="sos"))
        settle = max(settle, 2.0 if name == "notch" else 5 / min(frequency, rate / 2 - frequency))
    if not sections:
        return recording

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        size = recording.runs[run].n_samples
        margin = int(np.ceil(settle * rate))
        first, last = max(start - margin, 0), min(stop + margin, size)
        data = recording.read(run, first, last, picks)
        missing = ~np.isfinite(data)
        for row, holes in zip(data, missing, strict=True):
            if holes.any() and not holes.all():
                row[holes] = np.interp(np.flatnonzero(holes), np.flatnonzero(~holes), row[~holes])
        before, after = min(margin - (start - first), size - 1), min(margin - (last - stop), size - 1)
        data = _continued(data, before, after, notch / rate if notch else None, round(rate))
        data = signal.sosfiltfilt(np.array(sections), data, padlen=0)[:, before : before + last - first]
        data[missing] = np.nan
        return data[:, start - first : stop - first]

    return replace(recording, fetch=fetch)


def _continued(data: Array, before: int, after: int, mains: float | None, fit: int) -> Array:
    """Data mirrored at its ends, except for the hum, which goes on in phase so that notches do not ring."""
    padded = np.pad(data, ((0, 0), (before, after)), "reflect")
    if mains is None or not np.isfinite(data).all():
        return padded
    lines = np.arange(mains, 0.5, mains)[:10]
    for ends, count in ((padded, before), (padded[:, ::-1], after)):
        size = min(fit, data.shape[1])
        if 0 < count < data.shape[1] and size * mains >= 4:
            angles = 2 * np.pi * np.outer(np.arange(-count, size), lines)
            waves = np.hstack([np.cos(angles), np.sin(angles)])
            edge, taper = ends[:, count : count + size], np.hanning(size)
            weights = np.linalg.lstsq(waves[count:] * taper[:, None], (signal.detrend(edge) * taper).T)[0]
            mirrored = waves[:count] * np.repeat([1, -1], len(lines))
            ends[:, :count] += ((waves[:count] - mirrored) @ weights).T
    return padded
