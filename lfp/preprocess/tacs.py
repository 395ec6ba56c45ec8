"""The artifact of transcranial alternating-current stimulation: a moving template of cycles, then PCA.

The artifact is estimated on a grid with a whole number of points per cycle and interpolated back, so a cycle
need not be a whole number of samples and the signal itself is never resampled.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import interpolate, ndimage, signal, sparse

from lfp.preprocess.pulses import Pulses, pulse_spans
from lfp.recordings.clock import true_spans
from lfp.recordings.model import Array, Recording
from neurotally.errors import InputError

_FEWEST_CYCLES = 8
_UNSTEADY = 0.4  # change from cycle to cycle, as a share of the amplitude, at which stimulation is not steady
_RINGING = 10  # samples over which a spline feels a jump
_MOST_COMPONENTS = 4
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Block:
    """Samples ``first`` to ``last`` of a run, with steady stimulation of ``period`` samples per cycle."""

    first: int
    last: int
    period: float


def remove_tacs(
    recording: Recording, frequency: float, pulses: Pulses, skip: tuple[float, float], *, cycles: int = 16
) -> Recording:
    """Subtract the artifact wherever stimulation is steady. Where it switches on or off, samples become NaN.

    Parameters
    ----------
    frequency
        As set on the stimulator. The true frequency on the amplifier's clock is measured in each block.
    skip
        Seconds around each pulse whose cycles stay out of the template, so that it holds no response.
    cycles
        Cycles in the template, half from either side.

    References
    ----------
    Fehér, Nakataki and Morishima (2017), doi:10.3389/fnhum.2017.00471.
    """
    period = recording.rate / frequency
    if period < 4:
        raise InputError(
            f"is sampled at {recording.rate:g} Hz, and --tacs {frequency:g} needs {4 * frequency:g}.",
            recording.path,
        )
    skipped = [
        pulse_spans(recording, run, times, skip) + np.array([-_RINGING, 0])
        for run, times in enumerate(pulses)
    ]
    found = [_find_blocks(recording, run, period, spans) for run, spans in enumerate(skipped)]
    blocks = [block for each, _ in found for block in each]
    if not blocks:
        return recording.noting(
            f"No steady artifact at {frequency:g} Hz was found, so none was removed. Unless this is a sham "
            "session, check --tacs, and that --tacs-skip leaves cycles between the pulses."
        )

    @cache
    def cleaned(run: int, channel: int) -> Array:
        samples = recording.read(run, channels=[channel])[0]
        for block in found[run][0]:
            part = samples[block.first : block.last]
            part -= estimate_artifact(part, block.period, skipped[run] - block.first, cycles)
        for first, last in found[run][1]:
            samples[first:last] = np.nan
        return samples

    lost = sum(last - first for _, edges in found for first, last in edges) / recording.rate
    measured = recording.rate / float(np.median([block.period for block in blocks]))
    note = f"tACS at {measured:.4f} Hz was removed from {len(blocks)} block(s)"
    return replace(
        recording,
        fetch=lambda run, start, stop, picks: np.array([cleaned(run, pick)[start:stop] for pick in picks]),
        facts=recording.facts | {"tacs_hz": measured, "tacs_blocks": len(blocks)},
    ).noting(f"{note}; {lost:.3g} s in which it was unsteady are missing." if lost else f"{note}.")


def estimate_artifact(samples: Array, period: float, skipped: Any, cycles: int) -> Array:
    """The artifact in one channel during one block; NaN if too few of its cycles are usable."""
    count, points = int(np.ceil(len(samples) / period)), 4 * int(np.ceil(max(period, 16) / 4))
    starts = np.arange(count, dtype=np.float64) * period
    missing = ~np.isfinite(samples)
    holes = np.reshape(true_spans(missing), (-1, 2)) + np.array([-_RINGING, _RINGING])
    ends = [[-1, _RINGING], [len(samples) - _RINGING, len(samples) + period]]
    usable = ~_overlapping(starts, starts + period, np.concatenate([skipped, holes, ends]))
    if usable.sum() < 4:
        return np.full(len(samples), np.nan)
    grid = np.arange(count * points) * period / points
    filled = np.where(missing, 0, samples - np.nanmean(samples))
    stacked = ndimage.map_coordinates(filled, [grid], order=5, mode="mirror").reshape(count, points)
    # The template has one more cycle at each end, so that averaging and interpolating have room.
    template = _template_weights(usable, cycles) @ stacked[usable]
    one_cycle = np.r_[0.5, np.ones(points - 1), 0.5] / points
    # Averaging twice cancels a sinusoid even while it ramps.
    slow = signal.oaconvolve(template.ravel(), np.convolve(one_cycle, one_cycle), "same")
    artifact = template - slow.reshape(-1, points)  # offset and drift are the signal's
    artifact[1:-1] += _principal_residue(stacked - template[1:-1], usable)
    at = np.arange(len(samples)) * points / period + points
    return ndimage.map_coordinates(artifact.ravel(), [at], order=5, mode="mirror")


def _template_weights(usable: Any, cycles: int) -> Any:
    """For cycles -1 to n, weights on the nearest other usable cycles: their line, which follows ramps."""
    known = np.flatnonzero(usable)
    wanted, size = np.arange(-1, len(usable) + 1), min(cycles + 1, len(known))
    nearest = np.clip(np.searchsorted(known, wanted) - size // 2, 0, len(known) - size)[:, None] + np.arange(
        size
    )
    lag = known[nearest] - wanted[:, None]
    used = lag != 0
    share = used / used.sum(axis=1, keepdims=True)
    centre = (share * lag).sum(axis=1, keepdims=True)
    weights = share * (1 - centre * (lag - centre) / (share * (lag - centre) ** 2).sum(axis=1, keepdims=True))
    rows = np.repeat(np.arange(len(wanted)), size)
    return sparse.csr_array((weights.ravel(), (rows, nearest.ravel())), shape=(len(wanted), len(known)))


def _principal_residue(residue: Array, usable: Any) -> Array:
    """What the template missed, as when the heartbeat changes the artifact's size from cycle to cycle.

    A principal component is artifact if it is tied to the cycle: the brain's own activity has the same
    variance along it when cycles are cut a quarter later. A curve through the scores carries
    them smoothly from cycle to cycle, and over the skipped ones.
    """
    points = residue.shape[1]
    pairs = usable[:-1] & usable[1:]
    if pairs.sum() < _FEWEST_CYCLES:
        return np.zeros_like(residue)
    remaining, known = residue.copy(), np.flatnonzero(usable)
    moments = np.clip((np.arange(residue.size) + 0.5) / points - 0.5, known[0], known[-1]).reshape(
        residue.shape
    )
    for _ in range(_MOST_COMPONENTS):
        own = remaining[usable] - remaining[usable].mean(axis=1, keepdims=True)
        shifted = remaining.ravel()[points // 4 :][: residue.size - points].reshape(-1, points)[pairs]
        shapes = np.linalg.svd(own, full_matrices=False)[2][:_MOST_COMPONENTS]
        tied = np.mean((own @ shapes.T) ** 2, axis=0) > 4 * np.mean((shifted @ shapes.T) ** 2, axis=0)
        if not tied.any():
            break
        shape = shapes[tied.argmax()]
        remaining -= interpolate.PchipInterpolator(known, own @ shape)(moments) * shape
    return residue - remaining


def _overlapping(firsts: Array, lasts: Array, spans: Any) -> Any:
    """Which of these ordered stretches share a sample with any span."""
    hit = np.zeros(len(firsts), dtype=bool)
    for first, last in spans:
        hit[np.searchsorted(lasts, first, "right") : np.searchsorted(firsts, last)] = True
    return hit


def _find_blocks(
    recording: Recording, run: int, period: float, skipped: Any
) -> tuple[list[Block], list[tuple[int, int]]]:
    """The blocks of steady stimulation in a run, and the spans of samples in which it is on but not steady."""
    size = recording.runs[run].n_samples
    edges = np.ceil(np.arange(int(size / period) + 1) * period).astype(int)
    if len(edges) <= _FEWEST_CYCLES:
        return [], []
    phasors = _phasors(recording, run, edges, period)
    phasors = phasors[:, np.isfinite(phasors).any(axis=0)]
    known = np.flatnonzero(~_overlapping(edges[:-1], edges[1:], skipped) & np.isfinite(phasors).all(axis=1))
    if len(known) < _FEWEST_CYCLES:
        return [], []
    phasors, edges[-1] = phasors[known], size
    amplitude = np.linalg.norm(phasors, axis=1)
    ahead = (np.diff(known)[:-1] / (known[2:] - known[:-2]))[:, None]
    bend = np.pad(
        2 * np.linalg.norm(phasors[1:-1] - (1 - ahead) * phasors[:-2] - ahead * phasors[2:], axis=1),
        1,
        "edge",
    )
    steady = ndimage.binary_erosion(bend < _UNSTEADY * amplitude, border_value=1)
    blocks, inside = [], np.zeros(len(known), dtype=bool)
    for a, b in true_spans(steady):
        if b - a >= _FEWEST_CYCLES:
            first, last = edges[known[a]] if a else 0, edges[known[b - 1] + 1] if b < len(known) else size
            blocks.append(Block(int(first), int(last), period / (1 + _drift(known[a:b], phasors[a:b]))))
            inside[a:b] = True
    if not blocks:
        return [], []
    # Noise bends a phasor by about 2.5 times its own size, so this is five times the background.
    loud = ndimage.binary_propagation(ndimage.binary_dilation(inside), mask=amplitude > 2 * np.median(bend))
    loud |= amplitude > 0.3 * np.median(amplitude[inside])
    lost = np.zeros(size, dtype=bool)
    for a, b in true_spans(ndimage.binary_dilation(loud | inside)):
        lost[edges[known[a]] if a else 0 : edges[known[b - 1] + 1] if b < len(known) else size] = True
    for block in blocks:
        lost[block.first : block.last] = False
    return blocks, true_spans(lost)


def _phasors(recording: Recording, run: int, edges: Any, period: float) -> Any:
    """Cycles × channels: the complex amplitude of the sinusoid that best fits each cycle."""
    parts, step = [], max(int(_BLOCK_VALUES / period / max(len(recording.channels), 9)), 1)
    for first in range(0, len(edges) - 1, step):
        cut = edges[first : first + step + 1]
        data, angles = recording.read(run, cut[0], cut[-1]), 2 * np.pi * np.arange(cut[0], cut[-1]) / period
        basis = np.array([np.cos(angles), np.sin(angles), np.ones_like(angles)])
        gram = np.add.reduceat(basis[:, None] * basis, cut[:-1] - cut[0], axis=2).T
        sums = np.array([np.add.reduceat(data * wave, cut[:-1] - cut[0], axis=1) for wave in basis])
        fit = np.linalg.inv(gram) @ sums.transpose(2, 0, 1)
        parts.append(fit[:, 0] - 1j * fit[:, 1])
    return np.concatenate(parts)


def _drift(cycles: Any, phasors: Any) -> float:
    """By what share the true frequency exceeds the nominal one, from the turning of the strongest channel."""
    strongest = phasors[:, np.abs(phasors).mean(axis=0).argmax()]
    rough = float(np.angle((strongest[1:] * strongest[:-1].conj())[np.diff(cycles) == 1].sum()))
    phase = np.unwrap(np.angle(strongest * np.exp(-1j * rough * cycles)))
    return float(rough + np.polyfit(cycles - cycles[0], phase, 1, w=np.abs(strongest))[0]) / (2 * np.pi)
