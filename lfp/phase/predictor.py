"""The phase at the end of a window, from an autoregressive forecast across the filter's edge."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal
from scipy.linalg import blas, lapack

from lfp.rhythms.filtering import Band, require_band
from neurotally.errors import InputError

# Gordon et al.'s numbers of samples at 250 Hz, as times.
WINDOW_S = 1.024
_FILTER_S = 0.32
_EDGE_S = 0.14
_AHEAD_S = 0.128
_MEMORY_S = 0.06
_STABILITY_S = 0.5
_STABILITY_STEP_S = 0.016

_LEAST_CYCLES = 3
_FEW = 8


class Predictor:
    """Steps 1 to 4 of Gordon et al.'s algorithm, for any number of windows at once.

    The filter and the Hilbert transform are linear, so each is worked out once, as a matrix.

    Parameters
    ----------
    rate, band
        In Hz.
    lead
        Seconds after a window's last sample for which the phase is wanted.
    """

    def __init__(self, rate: float, band: Band, *, lead: float = 0.0) -> None:
        require_band(band, rate, "band")
        if band[0] * WINDOW_S < _LEAST_CYCLES:
            raise InputError(
                f"too few cycles: the estimator's window of {WINDOW_S:g} s holds {band[0] * WINDOW_S:.1f} cycles "
                f"at {band[0]:g} Hz, and {_LEAST_CYCLES} are needed. Begin the band at 3 Hz or above."
            )
        self.length = round(WINDOW_S * rate)
        self._order = max(round(_MEMORY_S * rate), 4)
        edge, ahead = round(_EDGE_S * rate), round(_AHEAD_S * rate)
        self._forecast = edge + ahead
        taps = signal.firwin(round(_FILTER_S * rate) + 1, band, pass_zero=False, fs=rate)
        padding = min(3 * (len(taps) - 1), self.length - 1)
        filtered = signal.filtfilt(taps, 1, np.eye(self.length) - 1 / self.length, padlen=padding)
        gain = abs(signal.freqz(taps, worN=[sum(band) / 2], fs=rate)[1][0]) ** 2
        self._hilbert = (
            _hilbert_row(self._order + self._forecast, self._order + edge - 1 + lead * rate) / gain
        )
        self._kept, stride = self.length - edge, max(round(_STABILITY_STEP_S * rate), 1)
        checked = np.arange(self._kept - 1, self._kept - 2 - round(_STABILITY_S * rate), -stride)[::-1]
        # From a window: its filtered samples without the edge, zeros for the lags, and its analytic signal
        # at the steps that the stability is judged on.
        analytic = np.ascontiguousarray(signal.hilbert(filtered)[:, checked]).view(float)
        self._linear = np.hstack([filtered[:, : self._kept], np.zeros((self.length, self._order)), analytic])
        self._scale = (rate / stride / (2 * np.pi)) ** 2 / (len(checked) - 2)
        self._lags = np.abs(np.subtract.outer(np.arange(self._order), np.arange(self._order)))

    def __call__(self, windows: NDArray[np.float64]) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """For each row, the analytic signal at its end, and the instability of its frequency in Hz²."""
        linear, split = (windows - windows[:, -1:]) @ self._linear, self._kept + self._order
        padded, progress = linear[:, :split], linear[:, split:].view(complex)
        continued = (
            self._continue_many(padded) if len(padded) > _FEW else np.array([*map(self._continue, padded)])
        )
        turns = progress[:, 1:] * progress[:, :-1].conj()
        advances = np.arctan2(turns.imag, turns.real)
        changes = advances[:, 1:] - advances[:, :-1]
        return continued @ self._hilbert, np.vecdot(changes, changes) * self._scale

    def _continue(self, padded: NDArray) -> NDArray[np.float64]:
        """One window's last samples and their Yule-Walker forecast, in the few calls that real time allows."""
        order, filtered = self._order, padded[: self._kept]
        covariance = np.correlate(padded, filtered)
        coefficients = lapack.dposv(covariance[self._lags], covariance[1:])[1]
        series = np.zeros(order + self._forecast)
        series[:order] = filtered[-order:]
        series[order : 2 * order] = np.convolve(coefficients, series[:order])[order - 1 :]
        # The recursion is a banded triangular system, whose right side holds what the known samples add.
        bands = np.ones((self._forecast, order + 1))
        bands[:, 1:] = -coefficients
        series[order:] = blas.dtbsv(order, bands.T, series[order:], lower=1)
        return series

    def _continue_many(self, padded: NDArray) -> NDArray[np.float64]:
        """The same for many windows, each step for all of them at once."""
        order, filtered = self._order, padded[:, : self._kept]
        covariance = np.vecdot(filtered[:, None], sliding_window_view(padded, self._kept, axis=1))
        covariance[covariance[:, 0] == 0, 0] = 1  # a flat window
        coefficients = np.linalg.solve(covariance[:, self._lags], covariance[:, 1:, None])[:, ::-1, 0]
        series, weights = np.empty((order + self._forecast, len(padded))), coefficients.T.copy()
        series[:order] = filtered[:, -order:].T
        for step in range(self._forecast):
            np.einsum("lw,lw->w", weights, series[step : step + order], out=series[step + order])
        return series.T


def _hilbert_row(length: int, place: float) -> NDArray[np.complex128]:
    """Weights that give the analytic signal of ``length`` samples at ``place``, which may lie between two."""
    lines = np.arange(length // 2 + 1)
    gains = np.where((lines == 0) | (2 * lines == length), 1, 2) / length
    angles = 2 * np.pi * np.outer(place - np.arange(length), lines) / length
    return np.asarray(np.exp(1j * angles) @ gains, dtype=np.complex128)
