"""Welch and multitaper spectra, with their aperiodic part by IRASA."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.signal import windows

from lfp.recordings.clock import true_spans
from lfp.rhythms.filtering import Band, as_signal
from neurotally.errors import InputError

Method = Literal["welch", "multitaper"]

WINDOW_S: dict[str, float] = {"welch": 1.0, "multitaper": 5.0}  # of Nakatani et al., and of Gordon et al.
FACTORS = np.array([tenths / 10 for tenths in range(11, 30) if tenths != 20])

_LEAST_FACTORS = 5
_GRID_HZ = 0.25
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Peak:
    """A spectral peak: its frequency in Hz, and its height above the aperiodic part in dB."""

    frequency: float
    snr: float


@dataclass(frozen=True)
class Spectrum:
    """A one-sided power spectral density, in the signal's unit squared per Hz.

    Attributes
    ----------
    frequencies
        In Hz, at most 0.25 apart.
    power
        The whole spectrum.
    aperiodic
        Its part without peaks. NaN at the lowest and highest frequencies, where IRASA has no room.
    duration
        The seconds covered by windows.
    """

    frequencies: NDArray[np.float64]
    power: NDArray[np.float64]
    aperiodic: NDArray[np.float64]
    duration: float

    @property
    def snr(self) -> NDArray[np.float64]:
        """Power over its aperiodic part, in dB."""
        return 10 * np.log10(self.power / self.aperiodic)

    def band_power(self, band: Band, *, aperiodic: bool = False) -> float:
        """The integral of the spectrum, or of its aperiodic part, between two frequencies."""
        inner = self.frequencies[(self.frequencies > band[0]) & (self.frequencies < band[1])]
        grid = np.concatenate([[band[0]], inner, [band[1]]])
        density = np.interp(grid, self.frequencies, self.aperiodic if aperiodic else self.power)
        return float(np.trapezoid(density, grid))

    def peak(self, band: Band) -> Peak | None:
        """The local maximum in a band that has the most power above the aperiodic part; None without one.

        The plain maximum would often be the band's lower edge, on the 1/f slope.
        """
        hertz, power = self.frequencies, self.power
        tops = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
        tops = tops[(hertz[tops] >= band[0]) & (hertz[tops] <= band[1])]
        if not len(tops):
            return None
        floor = self.aperiodic[tops]
        top = tops[np.argmax(power[tops] - (floor if np.isfinite(floor).all() else 0))]
        before, at, after = np.log(power[top - 1 : top + 2])
        vertex = hertz[top] + hertz[1] * (before - after) / (2 * (before - 2 * at + after))
        return Peak(float(np.clip(vertex, *band)), float(10 * np.log10(power[top] / self.aperiodic[top])))

    def aperiodic_fit(self, band: Band) -> tuple[float, float]:
        """The exponent χ and the offset b of log10(aperiodic) = b - χ log10(f) in a band; NaN without room."""
        used = (self.frequencies >= band[0]) & (self.frequencies <= band[1]) & np.isfinite(self.aperiodic)
        if used.sum() < 4:
            return np.nan, np.nan
        hertz = self.frequencies[used]
        # These weights let each octave count alike, although higher ones hold more frequencies.
        slope, offset = np.polyfit(np.log10(hertz), np.log10(self.aperiodic[used]), 1, w=hertz**-0.5)
        return float(-slope), float(offset)


def power_spectrum(
    signal: ArrayLike,
    rate: float,
    *,
    method: Method = "welch",
    window: float | None = None,
    time_bandwidth: float = 3.0,
) -> Spectrum:
    """The spectrum of one channel, with its aperiodic part.

    Parameters
    ----------
    signal
        NaN marks gaps, which no window crosses.
    rate
        In Hz.
    method
        ``"welch"``: Hann windows that overlap by half. ``"multitaper"``: adjoining windows, each with
        2 × ``time_bandwidth`` - 1 Slepian tapers.
    window
        In s. By default 1 for Welch and 5 for multitaper.
    time_bandwidth
        The multitaper's half bandwidth in Hz times the window in s.

    References
    ----------
    Wen and Liu (2016), Brain Topography 29, 13-26.
    """
    samples, seconds = as_signal(signal), window or WINDOW_S[method]
    parts = (samples[a:b] for a, b in true_spans(np.isfinite(samples)))
    spectrum = pooled_spectrum(parts, rate, method=method, window=seconds, time_bandwidth=time_bandwidth)
    if spectrum is None:
        raise InputError(
            f"the signal is flat, or has no gapless stretch as long as the window, {seconds:g} s."
        )
    return spectrum


def pooled_spectrum(
    stretches: Iterable[NDArray],
    rate: float,
    *,
    method: Method,
    window: float,
    time_bandwidth: float = 3.0,
    passband: Band = (0.0, np.inf),
) -> Spectrum | None:
    """The mean over all windows that fit inside a stretch; None if none does, or all are flat.

    IRASA draws only on ``passband``, the frequencies that earlier filters left as they were.
    """
    length = round(window * rate)
    if length < 4 * time_bandwidth:
        raise InputError(f"a window of {window:g} s holds only {length} samples. Choose a longer one.")
    stretches = [stretch for stretch in stretches if len(stretch) >= length]
    if not stretches:
        return None
    if method == "welch":
        tapers, hop, blur = windows.hann(length, sym=False)[None], length - length // 2, 1.0
    else:
        tapers, hop, blur = (
            windows.dpss(length, time_bandwidth, int(2 * time_bandwidth) - 1),
            length,
            time_bandwidth,
        )
    tapers = tapers / np.linalg.norm(tapers, axis=1, keepdims=True)
    size = length * int(np.ceil(1 / (_GRID_HZ * window)))
    total, count, covered = np.zeros(size // 2 + 1), 0, 0
    at_once = max(_VALUES_AT_ONCE // (size * len(tapers)), 1)
    for stretch in stretches:
        frames = sliding_window_view(stretch, length)[::hop]
        count += len(frames)
        covered += length + (len(frames) - 1) * hop
        for first in range(0, len(frames), at_once):
            block = frames[first : first + at_once, None]
            lines = fft.rfft((block - block.mean(axis=-1, keepdims=True)) * tapers, size)
            total += (lines.real**2 + lines.imag**2).sum(axis=(0, 1))
    if not total.any():
        return None
    power = np.maximum(total / (count * len(tapers) * rate), np.finfo(float).tiny)
    power[1 : (size + 1) // 2] *= 2
    frequencies = fft.rfftfreq(size, 1 / rate)
    usable = max(blur / window, passband[0]), min(0.45 * rate, passband[1])
    return Spectrum(frequencies, power, irasa(frequencies, power, usable), covered / rate)


def irasa(frequencies: NDArray, power: NDArray, usable: Band) -> NDArray[np.float64]:
    """The aperiodic part: over the factors h, the median of the geometric mean of P(f × h) and P(f / h).

    Resampling a signal by h stretches its spectrum by h, so the stretched spectra are read from the given one.
    At each frequency only the factors that stay within ``usable`` count.
    """
    above, below = frequencies[:, None] * FACTORS, frequencies[:, None] / FACTORS
    fits = (below >= usable[0] - 1e-9) & (above <= usable[1])
    room = fits.sum(axis=1) >= _LEAST_FACTORS
    known = np.log(frequencies[1:]), np.log(power[1:])
    means = (np.interp(np.log(above[room]), *known) + np.interp(np.log(below[room]), *known)) / 2
    aperiodic = np.full(len(frequencies), np.nan)
    aperiodic[room] = np.exp(np.ma.median(np.ma.masked_where(~fits[room], means), axis=1))
    return aperiodic
