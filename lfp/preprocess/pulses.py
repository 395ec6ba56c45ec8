"""Stimulation pulses: bridged by a straight line, and the decay after them removed by ICA."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from lfp.recordings.model import Array, Recording
from neurotally.errors import InputError

Pulses = list[Array]  # for each run, the times of the pulses that may reach it, on its clock

_EPOCH = (-0.2, 0.5)  # s around a pulse on which ICA is fitted, as in Fehér et al.
_DECAYS = np.geomspace(0.004, 0.12, 8)  # time constants in s, whose sums stand for any between them
_FIT_RATE = 500.0
_MOST_EPOCHS = 200
_MOST_COMPONENTS = 32


def pulse_spans(recording: Recording, run: int, times: Array, window: tuple[float, float]) -> Any:
    """Pulses × 2: the first sample of each window in a run and the one after its last, with overlaps merged."""
    at = (np.sort(times) - recording.runs[run].start) * recording.rate
    firsts = np.floor(at + window[0] * recording.rate + 1e-6).astype(int)
    lasts = np.ceil(at + window[1] * recording.rate - 1e-6).astype(int) + 1
    inside = (lasts > 0) & (firsts < recording.runs[run].n_samples)
    firsts, lasts = firsts[inside], lasts[inside]
    apart = firsts[1:] > lasts[:-1]
    spans = np.column_stack(
        [np.append(firsts[:1], firsts[1:][apart]), np.append(lasts[:-1][apart], lasts[-1:])]
    )
    return np.clip(spans, 0, recording.runs[run].n_samples)


def interpolate_pulses(recording: Recording, pulses: Pulses, window: tuple[float, float]) -> Recording:
    """Replace the samples around each pulse by a line between their neighbours.

    References
    ----------
    Okazaki et al. (2021), doi:10.3389/fnhum.2021.608947.
    """
    spans = [pulse_spans(recording, run, times, window) for run, times in enumerate(pulses)]

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        size = recording.runs[run].n_samples
        near = spans[run][(spans[run][:, 1] > start) & (spans[run][:, 0] < stop)]
        low, high = (
            max(int(near.min(initial=start + 1)) - 1, 0),
            min(int(near.max(initial=stop - 1)) + 1, size),
        )
        data = recording.read(run, low, high, picks)
        for first, last in (near - low).tolist():
            ends = data[:, [i for i in (first - 1, last) if 0 <= i < high - low]]
            line = (
                np.linspace(ends[:, 0], ends[:, -1], last - first + 2, axis=1)[:, 1:-1]
                if ends.size
                else np.nan
            )
            data[:, first:last] = line
        return data[:, start - low : stop - low]

    return replace(recording, fetch=fetch)


def remove_decay(
    recording: Recording, pulses: Pulses, window: tuple[float, float], *, channels: list[int], seed: int = 0
) -> Recording:
    """Remove the independent components of these channels that hold the decay after each pulse.

    Fehér et al. chose components by eye, and Okazaki et al. by their size within 100 ms of the pulse. Here one
    goes if its average over the pulses is three times its own background, and either peaks at once or is a sum
    of exponentials beside a large one that does. So nothing is removed from a recording that has no decay.

    References
    ----------
    Fehér, Nakataki and Morishima (2017), doi:10.3389/fnhum.2017.00471.
    """
    if len(channels) < 8:
        raise InputError(
            f"has {len(channels)} channels, and ICA needs at least 8. Leave --remove-decay out.",
            recording.path,
        )
    epochs, times = _epochs(recording.pick(channels), pulses, window)
    unmixing, mixing = _decompose(epochs, seed)
    decay = _is_decay(unmixing @ epochs, times)
    recording = replace(recording, facts=recording.facts | {"decay_components": int(decay.sum())})
    if not decay.any():
        return recording.noting("ICA found no decay after the pulses, so no component was removed.")
    patterns, filters = _refine(epochs, times, mixing[:, decay])
    rows = {channel: row for row, channel in enumerate(channels)}

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Array:
        data = recording.read(run, start, stop, [*channels, *(pick for pick in picks if pick not in rows)])
        data[: len(rows)] -= patterns @ (filters @ data[: len(rows)])
        others = iter(range(len(rows), len(data)))
        return data[[rows[pick] if pick in rows else next(others) for pick in picks]]

    note = f"ICA removed {decay.sum()} of {len(decay)} components as the decay after the pulses."
    if decay.sum() > 3:
        note += " With so many, part of the response in the first 100 ms goes with them."
    return replace(recording, fetch=fetch).noting(note)


def _epochs(recording: Recording, pulses: Pulses, window: tuple[float, float]) -> tuple[Array, Array]:
    """Pulses × channels × samples, NaN where not recorded or not usable, and the time since the window's end."""
    rate = recording.rate
    spans = [pulse_spans(recording, run, times, window) for run, times in enumerate(pulses)]
    found = [(run, index) for run, each in enumerate(spans) for index in range(len(each))]
    step = max(int(rate / _FIT_RATE), 1)
    before, after = (np.arange(0, abs(edge) * rate, step).astype(int) for edge in _EPOCH)
    epochs = []
    for run, index in found[:: -(-len(found) // _MOST_EPOCHS)]:
        # The background comes from before the train that the pulse belongs to.
        lead = index
        while (
            lead
            and spans[run][lead, 0] - spans[run][lead - 1, 1] < (_EPOCH[1] - _EPOCH[0]) * rate / 2
            and index - lead < 50
        ):
            lead -= 1
        end = spans[run][index + 1, 0] if index + 1 < len(spans[run]) else recording.runs[run].n_samples
        first, last = spans[run][lead, 0] - 1, spans[run][index, 1]
        floor = spans[run][lead - 1, 1] if lead else 0
        parts = []
        for samples, low, high in ((first - before[::-1], floor, first + 1), (last + after, last, end)):
            part, usable = (
                np.full((len(recording.channels), len(samples)), np.nan),
                (samples >= low) & (samples < high),
            )
            if usable.any():
                part[:, usable] = recording.read(run, samples[usable][0], samples[usable][-1] + 1)[:, ::step]
            parts.append(part)
        if np.isfinite(parts[0]).all(axis=0).sum() > 2:
            epoch = np.hstack(parts) - np.nanmean(parts[0], axis=1, keepdims=True)
            epochs.append(np.where(np.isfinite(epoch).all(axis=0), epoch, np.nan))
    if len(epochs) < 10:
        raise InputError(
            f"has {len(epochs)} pulses with data before them, and ICA needs at least 10. Leave --remove-decay out.",
            recording.path,
        )
    return np.array(epochs), np.concatenate([-1 - before[::-1], after]) / rate


def _decompose(epochs: Array, seed: int) -> tuple[Array, Array]:
    """FastICA's unmixing (components × channels) and mixing matrices, in the data's own unit."""
    import mne

    data = _end_to_end(epochs)
    variances = np.linalg.eigvalsh(np.cov(data))
    rank = int((variances > 1e-4 * np.median(variances)).sum())  # less after an average reference
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the background's components need not converge for the decay's to
        raw = mne.io.RawArray(data, mne.create_info(len(data), _FIT_RATE, "eeg"))
        ica = mne.preprocessing.ICA(
            min(rank, _MOST_COMPONENTS), random_state=seed, method="fastica", max_iter=30
        )
        ica.fit(raw)
    mixing = ica.get_components()
    return np.linalg.pinv(mixing) / ica.pre_whitener_.T, mixing * ica.pre_whitener_


def _is_decay(sources: Array, times: Array) -> Any:
    background = np.nanstd(sources[..., times < 0], axis=(0, 2))
    early = (times >= 0) & (times <= 0.1) & (np.isfinite(sources[:, 0]).mean(axis=0) > 0.5)
    size = np.abs(np.nanmean(sources[..., early], axis=0)) / background[:, None]
    at_once = times[early][size.argmax(axis=1)] <= 0.005
    peak = size.max(axis=1)
    # ICA splits overlapping decays into differences of exponentials, which peak later.
    average, rest = _without_exponentials(sources, times)
    exponential = (rest**2).sum(axis=1) < 0.05 * (average**2).sum(axis=1)
    return (at_once & (peak > 3)) | (exponential & (peak > 3) & (peak[at_once] > 20).any())


def _without_exponentials(epochs: Array, times: Array) -> tuple[Array, Array]:
    """The average after the pulse, and what is left of it when any sum of decays is taken out."""
    after = (times >= 0) & (np.isfinite(epochs[:, 0]).mean(axis=0) > 0.5)
    average, decays = np.nanmean(epochs[..., after], axis=0), np.exp(-times[after, None] / _DECAYS)
    return average, average - (decays @ np.linalg.lstsq(decays, average.T)[0]).T


def _refine(epochs: Array, times: Array, patterns: Array) -> tuple[Array, Array]:
    """The components' patterns and filters, made exact enough for an artifact 1,000 times the signal.

    ICA's errors of a few percent would, at that size, outweigh the response. So each filter is replaced by the
    one that lets least brain signal through, and each pattern is fitted to the data's steps from sample to
    sample: the decay sets in abruptly, whereas a response that overlaps it builds up.
    """
    background = epochs[..., times < 0]
    covariance = np.cov(_end_to_end(background))
    covariance += 10 * np.cov(_without_exponentials(epochs, times)[1])  # the response, which averaging spares
    covariance += 0.01 * np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    memory = np.nanmean(background[..., 1:] * background[..., :-1]) / np.nanmean(background**2)
    early = epochs[..., (times >= -0.01) & (times <= 0.1)]
    steps = _end_to_end(early[..., 1:] - memory * early[..., :-1])

    def filters_for(patterns: Array) -> Array:
        weighted = np.linalg.solve(covariance, patterns)
        return np.linalg.solve(patterns.T @ weighted, weighted.T)

    for _ in range(2):
        patterns = np.linalg.lstsq((filters_for(patterns) @ steps).T, steps.T)[0].T.astype(float)
    return patterns, filters_for(patterns)


def _end_to_end(epochs: Array) -> Array:
    data = np.hstack(list(epochs))
    return data[:, np.isfinite(data[0])]
