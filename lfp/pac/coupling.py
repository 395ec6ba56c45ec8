"""Canolty's and Tort's modulation indices, for one pair of bands or a grid of them."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from lfp.recordings.clock import true_spans
from lfp.rhythms.filtering import Band, FilterBank, as_signal, require_band, require_cycles
from neurotally.errors import InputError, InputWarning

PHASE_BINS = 18
# Nakatani et al. found estimates to settle from about 10 cycles of the slow rhythm, and used about 50.
LEAST_CYCLES = 10
AMPLE_CYCLES = 50

_ORDER = 3
_SAMPLES_PER_CYCLE = 24  # more than one for each phase bin
_BLOCK_S = 2.0
_LEAST_BLOCKS = 16
_LEAST_SHIFT_S = 1.0


@dataclass(frozen=True)
class Coupling:
    """Phase-amplitude coupling. Every array is phase bands × amplitude bands.

    Attributes
    ----------
    mi_z
        Canolty's index as a z against the surrogates. With true coupling it grows with the duration.
    p
        The share of surrogates, counting the data as one, whose index is at least the data's.
    p_corrected
        The same against each surrogate's largest z over the whole grid.
    mi_norm
        Canolty's index divided by the mean amplitude, from 0 to 1.
    tort_mi
        Tort's index, from 0 to 1.
    preferred_phase
        Where the amplitude is largest, in degrees; 0 is the slow wave's peak and ±180 its trough.
    profile
        The mean amplitude in 18 phase bins from -180° to 180°, along a third axis.
    duration
        The seconds analysed.
    """

    mi_z: NDArray[np.float64]
    p: NDArray[np.float64]
    p_corrected: NDArray[np.float64]
    mi_norm: NDArray[np.float64]
    tort_mi: NDArray[np.float64]
    preferred_phase: NDArray[np.float64]
    profile: NDArray[np.float64]
    duration: float


@dataclass(frozen=True)
class Components:
    """Phases and amplitudes (bands × ``times``), sampled every ``step`` s apart from gaps."""

    times: NDArray[np.float64]
    phases: NDArray[np.float32]
    amplitudes: NDArray[np.float32]
    step: float
    stride: int  # taking every so many samples still resolves the product of phase and amplitude

    def __getitem__(self, kept: NDArray[np.bool_] | slice) -> "Components":
        return Components(
            self.times[kept], self.phases[:, kept], self.amplitudes[:, kept], self.step, self.stride
        )

    @property
    def duration(self) -> float:
        """In seconds, without the gaps."""
        return len(self.times) * self.step


def phase_amplitude_coupling(
    signal: ArrayLike,
    rate: float,
    *,
    phase_bands: Sequence[Band] = ((5.0, 7.0),),
    amplitude_bands: Sequence[Band] = ((30.0, 45.0),),
    surrogates: int = 200,
    seed: int = 0,
) -> Coupling:
    """How the phase of slow bands modulates the amplitude of fast ones; several bands give a comodulogram.

    Parameters
    ----------
    signal
        One channel. NaN marks gaps, across which nothing is filtered.
    rate
        In Hz.
    phase_bands, amplitude_bands
        Lower and upper edges in Hz. The defaults are the theta and gamma of Nakatani et al.
    surrogates, seed
        How many time-shifted surrogates, and the seed of their shifts.

    References
    ----------
    Canolty et al. (2006), Science 313, 1626-1628. Tort et al. (2010), J. Neurophysiol. 104, 1195-1210.
    """
    samples = as_signal(signal)
    stretches = [(a / rate, samples[a:b], samples[a:b]) for a, b in true_spans(np.isfinite(samples))]
    components = decompose(stretches, rate, phase_bands, amplitude_bands)
    slowest = min(sum(band) / 2 for band in phase_bands)
    require_cycles(components.duration, slowest, LEAST_CYCLES)
    for caution in (
        sideband_caution(phase_bands, amplitude_bands),
        length_caution(components.duration, slowest),
    ):
        if caution:
            warnings.warn(caution, InputWarning, stacklevel=2)
    return couple(components, surrogates=surrogates, seed=seed)


def sideband_caution(phase_bands: Sequence[Band], amplitude_bands: Sequence[Band]) -> str:
    """A warning if an amplitude band cannot hold the sidebands that modulation puts around its centre."""
    needed, width = 2 * max(high for _, high in phase_bands), min(high - low for low, high in amplitude_bands)
    if width >= needed - 1e-9:
        return ""
    return (
        f"The amplitude band is too narrow ({width:g} Hz) to hold the sidebands of a {needed / 2:g} Hz "
        f"modulation, so coupling is underestimated. Make it at least {needed:g} Hz wide."
    )


def length_caution(seconds: float, frequency: float) -> str:
    """A warning if the record is too short for a steady estimate."""
    if seconds * frequency >= AMPLE_CYCLES:
        return ""
    return (
        f"The record is too short for a steady estimate: {seconds * frequency:.0f} cycles of the phase band, "
        f"where {AMPLE_CYCLES} or more are advisable. Tort's index is biased upwards in short records."
    )


def decompose(
    stretches: Iterable[tuple[float, NDArray, NDArray]],
    rate: float,
    phase_bands: Sequence[Band],
    amplitude_bands: Sequence[Band],
) -> Components:
    """Filter gapless stretches: each is its start in s, the signal for phase, and the one for amplitude."""
    for name, bands in (("phase band", phase_bands), ("amplitude band", amplitude_bands)):
        for band in bands:
            require_band(band, rate, name)
    fastest = max(high for _, high in phase_bands)
    if min(low for low, _ in amplitude_bands) < fastest:
        raise InputError(f"the amplitude band must lie above the phase band, which ends at {fastest:g} Hz.")
    product_rate = 2 * (fastest + max(high - low for low, high in amplitude_bands))
    output_rate = max(_SAMPLES_PER_CYCLE * fastest, product_rate)
    margin = 1 / min(high - low for low, high in (*phase_bands, *amplitude_bands))
    times, step = [np.empty(0)], 1 / output_rate
    phases = [np.empty((len(phase_bands), 0), dtype=np.float32)]
    amplitudes = [np.empty((len(amplitude_bands), 0), dtype=np.float32)]
    seconds = 0.0
    for start, slow, fast in stretches:
        if len(slow) / rate <= 2 * margin:
            continue
        bank = FilterBank(slow, rate, output_rate=output_rate, margin=margin)
        phases.append(np.array([np.angle(bank.analytic(b, order=_ORDER)).astype("f4") for b in phase_bands]))
        if fast is not slow:
            bank = FilterBank(fast, rate, output_rate=output_rate, margin=margin)
        amplitudes.append(
            np.array([abs(bank.analytic(b, order=_ORDER)).astype("f4") for b in amplitude_bands])
        )
        times.append(start + bank.times)
        seconds += len(bank.times) * bank.step
    joined = np.concatenate(times)
    step = seconds / len(joined) if len(joined) else step
    return Components(joined, np.hstack(phases), np.hstack(amplitudes), step, int(output_rate / product_rate))


def couple(components: Components, *, surrogates: int, seed: int) -> Coupling:
    """The indices of phases and amplitudes that are already filtered."""
    if surrogates < 2:
        raise InputError(f"a z needs at least 2 surrogates; got {surrogates}.")
    mean_amplitude = components.amplitudes.mean(axis=1, dtype=float)
    if not np.all(mean_amplitude > 0):
        raise InputError("the signal is flat. Check the channel.")
    vectors = _mean_vectors(components, surrogates, seed)
    lengths = np.abs(vectors)
    z = (lengths[0] - lengths[1:].mean(axis=0)) / lengths[1:].std(axis=0, ddof=1)
    # The data is standardised together with its surrogates here, which keeps them exchangeable.
    standard = (lengths - lengths.mean(axis=0)) / lengths.std(axis=0)
    profile = _phase_profile(components)
    share = profile / profile.sum(axis=-1, keepdims=True)
    centres = (np.arange(PHASE_BINS) + 0.5) * 2 * np.pi / PHASE_BINS - np.pi
    return Coupling(
        mi_z=z,
        p=np.mean(lengths >= lengths[0], axis=0),
        p_corrected=np.mean(standard.max(axis=(1, 2), keepdims=True) >= standard[0], axis=0),
        mi_norm=lengths[0] / mean_amplitude,
        tort_mi=1 + xlogy(share, share).sum(axis=-1) / np.log(PHASE_BINS),
        preferred_phase=np.angle(share @ np.exp(1j * centres), deg=True),
        profile=profile,
        duration=components.duration,
    )


def _mean_vectors(components: Components, surrogates: int, seed: int) -> NDArray[np.complex128]:
    """The mean of amplitude × exp(i phase) for the data, then for each surrogate.

    A surrogate shifts phase against amplitude in time, by a separate lag for each block of the record. One
    lag for the whole record would only rotate the vector of a very regular rhythm, and hide its coupling.
    """
    amplitudes, step = components.amplitudes[:, :: components.stride], components.step * components.stride
    phasors = np.exp(1j * np.ascontiguousarray(components.phases[:, :: components.stride].T, dtype=float))
    length, mean = len(phasors), amplitudes.mean(axis=1, dtype=float)
    blocks = max(round(length * step / _BLOCK_S), _LEAST_BLOCKS)
    edges = np.linspace(0, length, blocks + 1).astype(int)
    least = max(min(round(_LEAST_SHIFT_S / step), length // 8), 1)
    lags = np.random.default_rng(seed).integers(least, length - least + 1, (blocks, surrogates + 1))
    lags[:, 0] = 0
    ring = np.concatenate([phasors, phasors[: np.diff(edges).max()]]).view(float)
    sums = np.zeros((surrogates + 1, len(mean), ring.shape[1]))
    for (start, stop), shifts in zip(pairwise(edges), lags, strict=True):
        swings = amplitudes[:, start:stop] - mean[:, None]
        for total, first in zip(sums, ((start + shifts) % length).tolist(), strict=True):
            total += swings @ ring[first : first + stop - start]
    return sums.view(complex).transpose(0, 2, 1) / length + np.outer(phasors.mean(axis=0), mean)


def _phase_profile(components: Components) -> NDArray[np.float64]:
    profile = np.empty((len(components.phases), len(components.amplitudes), PHASE_BINS))
    for means, phases in zip(profile, components.phases, strict=True):
        bins = ((phases + np.pi) * (PHASE_BINS / (2 * np.pi))).astype(np.intp) % PHASE_BINS
        counts = np.bincount(bins, minlength=PHASE_BINS)
        if not counts.all():
            raise InputError("the phase does not run through a whole cycle. Check the channel.")
        means[:] = [np.bincount(bins, amplitude, PHASE_BINS) / counts for amplitude in components.amplitudes]
    return profile
