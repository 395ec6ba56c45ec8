"""The phase at the end of a window, from an autoregressive forecast across the filter's edge."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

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
_FEW = 16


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
        self._rate, self._order = rate, max(round(_MEMORY_S * rate), 4)
        edge, ahead = round(_EDGE_S * rate), round(_AHEAD_S * rate)
        self._forecast = edge + ahead
        taps = signal.firwin(round(_FILTER_S * rate) + 1, band, pass_zero=False, fs=rate)
        padding = min(3 * (len(taps) - 1), self.length - 1)
        filtered = signal.filtfilt(taps, 1, np.eye(self.length), padlen=padding)
        self._filter = np.ascontiguousarray(filtered[:, :-edge])
        self._gain = abs(signal.freqz(taps, worN=[sum(band) / 2], fs=rate)[1][0]) ** 2
        self._hilbert = _hilbert_row(self._order + self._forecast, self._order + edge - 1 + lead * rate)
        self._stride = max(round(_STABILITY_STEP_S * rate), 1)
        last = self.length - 1 - edge
        checked = np.arange(last, last - round(_STABILITY_S * rate) - 1, -self._stride)[::-1]
        self._progress = np.ascontiguousarray(signal.hilbert(filtered)[:, checked]).view(float)
        self._lags = np.abs(np.subtract.outer(np.arange(self._order), np.arange(self._order)))

    def __call__(self, windows: NDArray[np.float64]) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """For each row, the analytic signal at its end, and the instability of its frequency in Hz²."""
        centred = windows - windows.mean(axis=1, keepdims=True)
        filtered = centred @ self._filter
        continued = self._continue(filtered, self._yule_walker(filtered))
        analytic = continued @ self._hilbert / self._gain
        progress = (centred @ self._progress).view(complex)
        hertz = np.angle(progress[:, 1:] * progress[:, :-1].conj()) * (
            self._rate / self._stride / (2 * np.pi)
        )
        return np.asarray(analytic, dtype=complex), np.mean(np.diff(hertz) ** 2, axis=1)

    def _yule_walker(self, filtered: NDArray) -> NDArray[np.float64]:
        """Each row's coefficients, of the latest sample first."""
        padded = np.zeros((len(filtered), filtered.shape[1] + self._order))
        padded[:, : filtered.shape[1]] = filtered
        covariance = np.einsum("wt,wlt->wl", filtered, sliding_window_view(padded, filtered.shape[1], axis=1))
        covariance[covariance[:, 0] == 0, 0] = 1  # a flat window
        return np.linalg.solve(covariance[:, self._lags], covariance[:, 1:, None])[..., 0]

    def _continue(self, filtered: NDArray, coefficients: NDArray) -> NDArray[np.float64]:
        """Each row's last samples, followed by its forecast."""
        series = np.empty((self._order + self._forecast, len(filtered)))
        series[: self._order] = filtered[:, -self._order :].T
        if len(filtered) < _FEW:  # as in real time, where a loop over the steps would cost the most
            for column, row in zip(series.T, coefficients, strict=True):
                state = np.convolve(row, column[: self._order])[self._order - 1 :]
                column[self._order :] = signal.lfilter([1], [1, *-row], np.zeros(self._forecast), zi=state)[0]
            return series.T
        weights = np.ascontiguousarray(coefficients[:, ::-1].T)
        for step in range(self._forecast):
            np.einsum("lw,lw->w", weights, series[step : step + self._order], out=series[step + self._order])
        return series.T


def _hilbert_row(length: int, place: float) -> NDArray[np.complex128]:
    """Weights that give the analytic signal of ``length`` samples at ``place``, which may lie between two."""
    lines = np.arange(length // 2 + 1)
    gains = np.where((lines == 0) | (2 * lines == length), 1, 2) / length
    return np.exp(2j * np.pi * np.outer(place - np.arange(length), lines) / length) @ gains
