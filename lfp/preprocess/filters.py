"""Zero-phase filters that run as the data is read, and give the same samples wherever a read starts."""

from dataclasses import replace

import numpy as np
from scipy import signal

from lfp.recordings.model import Array, Recording, Run
from neurotally.errors import InputError

_BLOCK_VALUES = 2**21  # read at once, whatever the length of the recording


def read_extended(recording: Recording, run: int, start: int, stop: int, picks: list[int]) -> Array:
    """Samples that may lie past the ends of a run, where it is continued with its level and slope kept."""
    size = recording.runs[run].n_samples
    before, after = max(-start, 0), max(stop - size, 0)
    if not before and not after:
        return recording.read(run, start, stop, picks)
    first, last = max(min(start, size - 1 - after), 0), min(max(stop, before + 1), size)
    data = np.pad(
        recording.read(run, first, last, picks), ((0, 0), (before, after)), "reflect", reflect_type="odd"
    )
    return data[:, start - first + before : stop - first + before]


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
            data = read_extended(
                recording, run, (first - reach) * factor, (first + count + reach + 1) * factor, picks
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


def notch(recording: Recording, frequency: float) -> Recording:
    """Remove ``frequency`` and its harmonics."""
    if frequency >= recording.rate / 2:
        raise InputError(
            f"is sampled at {recording.rate:g} Hz, too slowly for a notch at {frequency:g} Hz.",
            recording.path,
        )
    lines = np.arange(frequency, min(recording.rate / 2 - 1, 1001), frequency)
    sos = np.array([np.concatenate(signal.iirnotch(f, f / 2, recording.rate)) for f in lines])
    margin = round(2 * recording.rate)

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        data = read_extended(recording, run, start - margin, stop + margin, picks)
        return signal.sosfiltfilt(sos, data, padlen=0)[:, margin:-margin]

    return replace(recording, fetch=fetch)
