"""Zero-phase band-pass filters that give the analytic signal, at whatever rate the next step needs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from neurotally.errors import InputError

Band = tuple[float, float]


def require_band(band: Band, rate: float, name: str) -> None:
    """Refuse a band that is upside down or that the sampling rate cannot hold."""
    low, high = band
    if not 0 < low < high:
        raise InputError(
            f"the {name} ({low:g} to {high:g} Hz) needs a lower edge above 0, then a higher one."
        )
    if high >= rate / 2:
        raise InputError(
            f"the {name} ({low:g} to {high:g} Hz) must lie below the Nyquist frequency, {rate / 2:g} Hz at a "
            f"sampling rate of {rate:g} Hz. Choose a lower band, or check the rate."
        )


def require_cycles(seconds: float, frequency: float, least: float) -> None:
    """Refuse a record that holds too few cycles of a rhythm."""
    if seconds * frequency < least:
        raise InputError(
            f"too few cycles: the usable {seconds:.3g} s hold {seconds * frequency:.1f} cycles at "
            f"{frequency:.3g} Hz, and {least:g} are needed. Use a longer record or a higher band."
        )


def as_signal(signal: ArrayLike) -> NDArray[np.float64]:
    """One channel's samples as floats."""
    samples = np.asarray(signal, dtype=float)
    if samples.ndim != 1:
        raise InputError(f"a signal must be one-dimensional; got shape {samples.shape}.")
    return samples


def butterworth_gain(frequencies: NDArray, rate: float, band: Band, *, order: int) -> NDArray[np.float64]:
    """The gain of a digital Butterworth band-pass run forwards and backwards."""
    low, high = np.tan(np.pi * np.asarray(band) / rate)
    warped = np.tan(np.pi * np.asarray(frequencies) / rate)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** (2 * order))


class FilterBank:
    """Analytic signals in any number of bands, from one Fourier transform of a gapless signal.

    Each equals ``hilbert(sosfiltfilt(butter(...), signal))`` at ``times``. The inverse transform is only as
    long as the output rate asks, which is what makes many bands cheap.

    Parameters
    ----------
    signal, rate
        The samples, and their rate in Hz.
    output_rate
        The least rate wanted, in Hz. It may be above ``rate``.
    margin
        Seconds left out at each end, where the filters have not settled.
    """

    def __init__(self, signal: NDArray, rate: float, *, output_rate: float, margin: float) -> None:
        pad = int(np.ceil(8 * margin * rate)) + 8
        padded = np.pad(signal - signal.mean(), pad, mode="reflect")
        fade = np.sin(np.linspace(0, np.pi / 2, pad // 2)) ** 2
        padded[: len(fade)] *= fade
        padded[-len(fade) :] *= fade[::-1]
        self._size = fft.next_fast_len(len(padded), real=True)
        self._points = fft.next_fast_len(int(np.ceil(self._size * output_rate / rate)))
        self._spectrum = fft.rfft(padded, self._size) * (2 / self._size)
        self._rate = rate
        times = (np.arange(self._points) * (self._size / self._points) - pad) / rate
        self._kept = slice(*np.searchsorted(times, [margin, (len(signal) - 1) / rate - margin]))
        self.times: NDArray[np.float64] = times[self._kept]
        self.step: float = self._size / self._points / rate

    def analytic(self, band: Band, *, order: int) -> NDArray[np.complex128]:
        """The band's analytic signal: its angle is 0 at a peak, its modulus is the amplitude."""
        spacing, reach = self._rate / self._size, 4 * (band[1] - band[0])  # the gain beyond is under 1e-5
        first = max(int((band[0] - reach) / spacing), 1)
        last = min(int((band[1] + reach) / spacing) + 1, len(self._spectrum))
        folded = np.zeros(self._points, dtype=complex)
        # Folding the spectrum samples the analytic signal exactly, however low the output rate.
        for start in range(first, last, self._points):
            lines = np.arange(start, min(start + self._points, last))
            gain = butterworth_gain(lines * spacing, self._rate, band, order=order)
            folded[lines % self._points] += self._spectrum[lines] * gain
        return fft.ifft(folded, norm="forward", overwrite_x=True)[self._kept]
