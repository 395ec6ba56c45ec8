"""The acausal phase that estimates are judged against, and circular measures of their error."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from lfp.rhythms.filtering import Band

_FILTER_S = 4.0  # Gordon et al.'s order of 1,000 at 250 Hz
MARGIN_S = 1.0


def acausal_phase(samples: NDArray, rate: float, band: Band, *, lead: float = 0.0) -> NDArray[np.float64]:
    """The phase in degrees ``lead`` s after each sample of a gapless signal; NaN within 1 s of its ends.

    It is that of the Hilbert transform after a long FIR band-pass, run forwards and backwards.
    """
    taps = signal.firwin(round(_FILTER_S * rate) + 1, band, pass_zero=False, fs=rate)
    padded = np.pad(samples - samples.mean(), len(taps), mode="reflect")
    size = fft.next_fast_len(len(padded))
    response = np.abs(fft.rfft(taps, size)) ** 2 * np.exp(2j * np.pi * fft.rfftfreq(size, 1 / rate) * lead)
    phase = np.angle(fft.ifft(fft.rfft(padded, size) * response, size)[len(taps) :][: len(samples)], deg=True)
    margin = round(MARGIN_S * rate)
    phase[:margin] = phase[-margin:] = np.nan
    return phase


def wrap(degrees: NDArray) -> NDArray[np.float64]:
    """The same angles from -180 to 180."""
    return (degrees + 180) % 360 - 180


def error_summary(errors: NDArray) -> dict[str, float]:
    """The circular mean and SD of the known errors in degrees, and the percentage within ±45°."""
    known = errors[np.isfinite(errors)]
    if len(known) < 2:
        return {}
    vector = np.mean(np.exp(1j * np.radians(known)))
    return {
        "error_mean": float(np.angle(vector, deg=True)),
        "error_sd": float(np.degrees(np.sqrt(max(-2 * np.log(abs(vector)), 0)))),
        "within_45_pct": float(100 * np.mean(np.abs(known) <= 45)),
    }
