"""Morlet wavelets, scaled as in MNE-Python: complex coefficients, and power averaged in bins.

Signals are taken to be zero beyond their ends, so a wavelet may be longer than the signal. Squared
coefficients divided by the sampling rate are a one-sided spectral density (µV²/Hz for a signal in µV).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

_WIDTH = 5.0  # a wavelet ends this many standard deviations from its centre, in time and in frequency
_CHUNK = 2**16  # complex samples transformed at once, which then stay in the processor's cache


def octave_frequencies(low: float, high: float, *, step: float = 0.05) -> NDArray[np.float64]:
    """Frequencies from ``low`` up to at most ``high`` Hz, ``step`` octaves apart."""
    return low * 2.0 ** (step * np.arange(np.floor(np.log2(high / low) / step + 1e-9) + 1))


def highest_frequency(rate: float, *, n_cycles: float = 7.0) -> float:
    """The highest centre frequency that keeps two standard deviations of its wavelet below Nyquist."""
    return rate / 2 / (1 + 2 / n_cycles)


def time_spread(frequencies: ArrayLike, *, n_cycles: ArrayLike = 7.0) -> NDArray[np.float64]:
    """The standard deviation of each wavelet's envelope, in seconds."""
    return np.asarray(n_cycles, dtype=float) / (2 * np.pi * np.asarray(frequencies, dtype=float))


def morlet_wavelet(rate: float, frequency: float, *, n_cycles: float = 7.0) -> NDArray[np.complex128]:
    """One wavelet of zero mean and norm √2, with an odd number of samples."""
    if not 0 < frequency <= rate / 2:
        raise ValueError(f"frequencies must lie between 0 and {rate / 2:g} Hz (Nyquist); got {frequency:g}.")
    spread = float(time_spread(frequency, n_cycles=n_cycles))
    half = _half_length(rate, frequency, n_cycles)
    times = np.arange(-half, half + 1) / rate
    oscillation = np.exp(2j * np.pi * frequency * times) - np.exp(-(n_cycles**2) / 2)
    wavelet = oscillation * np.exp(-((times / spread) ** 2) / 2)
    return wavelet * (np.sqrt(2) / np.linalg.norm(wavelet))


def iter_morlet(
    signals: ArrayLike, rate: float, frequencies: ArrayLike, *, n_cycles: ArrayLike = 7.0
) -> Iterator[NDArray[np.complex128]]:
    """As `morlet_coefficients`, one frequency at a time: each array has the shape of ``signals``."""
    data = np.asarray(signals, dtype=float)
    length = data.shape[-1]
    spectra, size = np.empty(0, dtype=complex), 0
    for frequency, cycles in zip(*_per_frequency(frequencies, n_cycles), strict=True):
        wavelet = morlet_wavelet(rate, frequency, n_cycles=cycles)
        needed = length + len(wavelet) // 2
        if not needed <= size <= 1.3 * needed:
            size = fft.next_fast_len(needed)
            spectra = fft.fft(data, size)
        yield fft.ifft(spectra * _response(wavelet, size), overwrite_x=True)[..., :length]


def morlet_coefficients(
    signals: ArrayLike, rate: float, frequencies: ArrayLike, *, n_cycles: ArrayLike = 7.0, decimate: int = 1
) -> NDArray[np.complex128]:
    """Complex Morlet coefficients, equal to those of ``mne.time_frequency.tfr_array_morlet``.

    Parameters
    ----------
    signals
        Any shape, with time last.
    rate, frequencies
        In Hz.
    n_cycles
        One number, or one for each frequency. Seven is the usual compromise of time against frequency.
    decimate
        Keep every so many samples, starting with the first.

    Returns
    -------
    ndarray
        ``(..., frequencies, samples)``. The angle is 0 at the peak of a cosine.

    References
    ----------
    Tallon-Baudry et al. (1997), Journal of Neuroscience 17, 722-734.
    """
    each = iter_morlet(signals, rate, frequencies, n_cycles=n_cycles)
    return np.stack([coefficients[..., ::decimate].copy() for coefficients in each], axis=-2)


def binned_power(
    signals: ArrayLike,
    rate: float,
    frequencies: ArrayLike,
    *,
    edges: ArrayLike,
    groups: Sequence[Sequence[int]] | None = None,
    n_cycles: ArrayLike = 7.0,
) -> NDArray[np.float64]:
    """Mean squared Morlet coefficients in time-frequency bins, within 1e-3 of MNE-Python's.

    A wavelet passes a narrow band, so its inverse transform needs only that band and gives the power on a
    coarse time grid. The mean over a bin's samples is then a weighted sum over that grid.

    Parameters
    ----------
    signals
        Trials × samples. Samples outside ``edges`` serve as padding.
    rate, frequencies
        In Hz.
    edges
        Rising sample numbers: time bin ``i`` holds the samples ``edges[i]:edges[i + 1]``.
    groups
        For each frequency bin, the positions in ``frequencies`` that it averages. By default one each.
    n_cycles
        One number, or one for each frequency.

    Returns
    -------
    ndarray
        Trials × frequency bins × time bins.
    """
    data, limits = np.asarray(signals), np.asarray(edges, dtype=int)
    if data.ndim != 2:
        raise ValueError(f"signals must be trials × samples; got shape {data.shape}.")
    if len(limits) < 2 or limits[0] < 0 or limits[-1] > data.shape[1] or np.any(np.diff(limits) < 1):
        raise ValueError(f"edges must be two or more rising sample numbers from 0 to {data.shape[1]}.")
    hertz, cycles = _per_frequency(frequencies, n_cycles)
    members = [[i] for i in range(len(hertz))] if groups is None else [list(group) for group in groups]
    reaches = np.array([max(_half_length(rate, hertz[i], cycles[i]) for i in group) for group in members])
    # Wavelets of similar length share one forward transform, padded for the longest of them.
    tiers = np.ceil(np.log(np.maximum(8 * reaches / (limits[-1] - limits[0]), 1)) / np.log(4))
    power = np.empty((len(data), len(members), len(limits) - 1))
    for tier in np.unique(tiers):
        reach = reaches[tiers == tier].max()
        start, stop = max(limits[0] - reach, 0), min(limits[-1] + reach, data.shape[1])
        size = fft.next_fast_len(max(limits[-1] - start, stop - limits[0]) + reach, real=True)
        filters = {
            int(row): _BandFilter(rate, hertz[members[row]], cycles[members[row]], size, limits - start)
            for row in np.flatnonzero(tiers == tier)
        }
        step = max(4 * _CHUNK // size, 1)
        for first in range(0, len(data), step):
            spectra = _spectra(data[first : first + step, start:stop], size)
            for row, band in filters.items():
                power[first : first + step, row] = band.power(spectra)
    return power


class _BandFilter:
    """The wavelets of one frequency bin, each cut down to the band that it passes."""

    def __init__(self, rate: float, hertz: NDArray, cycles: NDArray, size: int, edges: NDArray) -> None:
        spread = hertz / cycles
        # With few cycles, the term that removes the wavelet's mean matters and lies around 0 Hz.
        lowest = np.where(cycles < _WIDTH, -np.sqrt(np.abs(_WIDTH**2 - cycles**2)), cycles - _WIDTH) * spread
        firsts = np.floor(lowest * size / rate).astype(int)
        lasts = np.ceil((hertz + _WIDTH * spread) * size / rate).astype(int)
        counts = np.minimum(lasts - firsts + 1, size)
        firsts = np.where(counts == size, 0, firsts)
        # Power has twice the bandwidth of the coefficients; a long bin averages most of the excess away.
        smooths = cycles.min() > _WIDTH and spread.min() * np.diff(edges).min() / rate > 0.5
        self.points = min(fft.next_fast_len(int(counts.max() * (1.1 if smooths else 2)), real=True), size)
        self.bands = []
        for frequency, n_cycles, first, count in zip(hertz, cycles, firsts, counts, strict=True):
            lines = (first + np.arange(count)) % size
            response = _response(morlet_wavelet(rate, frequency, n_cycles=n_cycles), size)[lines] / size
            unbroken = lines[0] + count <= size
            self.bands.append(
                (slice(lines[0], lines[0] + count) if unbroken else lines, response.astype(np.complex64))
            )
        self.weights = (_bin_weights(edges, size, self.points) / len(hertz)).astype(np.float32)

    def power(self, spectra: NDArray[np.complex64]) -> NDArray[np.float32]:
        """Trials × time bins."""
        total = np.zeros((len(spectra), 2 * self.points), dtype=np.float32)
        work = np.empty((len(spectra), self.points), dtype=np.complex64)
        for lines, response in self.bands:
            np.multiply(spectra[:, lines], response, out=work[:, : len(response)])
            work[:, len(response) :] = 0
            parts = fft.ifft(work, norm="forward", overwrite_x=True).view(np.float32)
            total += np.square(parts, out=parts)
        return np.maximum((total[:, ::2] + total[:, 1::2]) @ self.weights, 0)


def _bin_weights(edges: NDArray, size: int, points: int) -> NDArray[np.float64]:
    """Points × bins: turns a smooth periodic signal, known at ``points`` places, into its bin means."""
    lines = np.arange(points // 2 + 1)
    widths, centres = np.diff(edges)[:, None], (edges[:-1] + edges[1:] - 1)[:, None] / 2
    spectrum = np.sinc(lines * widths / size) / np.sinc(lines / size)
    return fft.irfft(spectrum * np.exp(-2j * np.pi * lines * centres / size), points).T


def _spectra(data: NDArray, size: int) -> NDArray[np.complex64]:
    """Whole spectra, taken in double precision so that a large offset costs no accuracy."""
    half = fft.rfft(data.astype(float, copy=False), size).astype(np.complex64)
    return np.concatenate([half, half[:, (size - 1) // 2 : 0 : -1].conj()], axis=1)


def _response(wavelet: NDArray[np.complex128], size: int) -> NDArray[np.float64]:
    """The spectrum of a wavelet centred on sample 0, which its symmetry makes real."""
    half = len(wavelet) // 2
    places = np.arange(-half, half + 1) % size
    wrapped = np.bincount(places, wavelet.real, size) + 1j * np.bincount(places, wavelet.imag, size)
    return fft.fft(wrapped).real


def _half_length(rate: float, frequency: float, n_cycles: float) -> int:
    return int(np.ceil(_WIDTH * time_spread(frequency, n_cycles=n_cycles) * rate)) - 1


def _per_frequency(frequencies: ArrayLike, n_cycles: ArrayLike) -> tuple[NDArray, NDArray]:
    hertz = np.atleast_1d(np.asarray(frequencies, dtype=float))
    cycles = np.broadcast_to(np.asarray(n_cycles, dtype=float), hertz.shape)
    if not (np.all(hertz > 0) and np.all(cycles > 0)):
        raise ValueError("frequencies and n_cycles must be above 0.")
    return hertz, cycles
