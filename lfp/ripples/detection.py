"""Finding high-frequency events in a filtered signal, and judging each by its second derivative."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import fft, signal

from lfp.recordings.clock import true_spans
from lfp.rhythms.filtering import Band, as_signal
from lfp.ripples.derivative import weigh
from lfp.ripples.settings import RippleSettings
from neurotally.errors import InputError
from neurotally.settings import parse_settings

COLUMNS = (
    "t_start_s",
    "t_end_s",
    "genuine",
    "t_peak_s",
    "frequency_hz",
    "cycles",
    "amplitude",
    "snr",
    "clarity",
)
LEAST_SECONDS = 0.5  # of a gapless stretch

_EDGE = 1.6  # an event lasts while its envelope is above this many times the background
_SETTLING_S = 0.02  # at the ends of a stretch, where a filter rings whatever the signal


def require_rate(band: Band, rate: float) -> None:
    """Refuse a rate that cannot hold the band. Exactly twice its top is enough: the paper's was 500 Hz."""
    if rate < 2 * band[1] * 0.999:
        raise InputError(
            f"its sampling rate of {rate:g} Hz is too low for the band of {band[0]:g} to {band[1]:g} Hz, which "
            f"needs {2 * band[1]:g} Hz (twice its top, the Nyquist limit). Check the rate, or give a lower --band."
        )


def band_pass(samples: NDArray, rate: float, band: Band) -> NDArray[np.float64]:
    """A zero-phase fourth-order Butterworth filter; only a high-pass if the band reaches the Nyquist limit."""
    edges, kind = (band, "bandpass") if band[1] < 0.49 * rate else (band[0], "highpass")
    return signal.sosfiltfilt(signal.butter(4, edges, kind, fs=rate, output="sos"), samples)


def detect_ripples(samples: ArrayLike, rate: float, **settings: object) -> pd.DataFrame:
    """Find ripples in one gapless channel, and mark each as genuine or as a filter's ringing.

    Parameters
    ----------
    samples, rate
        The unfiltered signal, and its rate in Hz.
    **settings
        ``band``, ``threshold``, ``cycles`` and ``min_clarity``, as for ``neurotally ripples``.

    Returns
    -------
    DataFrame
        The columns of ``events.csv``, with times in s from the first sample.

    References
    ----------
    Kobayashi et al. (2021), Front. Hum. Neurosci. 15, 696882.
    """
    data = as_signal(samples)
    if len(data) < LEAST_SECONDS * rate or not np.isfinite(data).all():
        raise InputError(f"a signal needs at least {LEAST_SECONDS:g} s without missing values.")
    return find_events([(0.0, data)], rate, parse_settings(RippleSettings, settings))[0]


def find_events(
    stretches: Sequence[tuple[float, NDArray]], rate: float, settings: RippleSettings
) -> tuple[pd.DataFrame, float]:
    """The events in one channel's gapless stretches, and the band's background as an RMS amplitude."""
    require_rate(settings.band, rate)
    filtered = [band_pass(data, rate, settings.band) for _, data in stretches]
    envelopes = [np.abs(signal.hilbert(each, fft.next_fast_len(len(each))))[: len(each)] for each in filtered]
    # The median envelope of Gaussian noise is 1.18 of its RMS; unlike the RMS, events hardly raise it.
    background = float(np.median(np.concatenate(envelopes)) / np.sqrt(2 * np.log(2)))
    rows = []
    for (start, data), waves, envelope in zip(stretches, filtered, envelopes, strict=True):
        for event, turns in _candidates(waves, envelope, background, rate, settings):
            evidence = weigh(data, rate, event, settings.band, cycles=settings.cycles)
            genuine = evidence.clarity >= settings.min_clarity
            peak = event.start + int(envelope[event].argmax())
            frequency = evidence.frequency if genuine else rate / (2 * np.diff(turns).mean())
            rows.append(
                (
                    *(start + event.start / rate, start + event.stop / rate, genuine, start + peak / rate),
                    *(
                        frequency,
                        len(turns) / 2,
                        envelope[peak],
                        envelope[peak] / background,
                        evidence.clarity,
                    ),
                )
            )
    types = dict.fromkeys(COLUMNS, float) | {"genuine": bool}
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(types), background


def _candidates(
    waves: NDArray, envelope: NDArray, background: float, rate: float, settings: RippleSettings
) -> Iterator[tuple[slice, NDArray]]:
    """Each event's samples, and the positions of its half-waves."""
    edge = min(_EDGE, settings.threshold) * background
    joined: list[list[int]] = []
    for start, stop in true_spans(envelope > edge):
        if joined and start - joined[-1][1] < 0.75 * rate / settings.band[0]:  # noise dents an envelope
            joined[-1][1] = stop
        else:
            joined.append([start, stop])
    for start, stop in joined:
        peak = start + envelope[start:stop].argmax()
        settled = _SETTLING_S * rate <= peak < len(waves) - _SETTLING_S * rate
        if settled and envelope[peak] >= settings.threshold * background > 0:
            turns = np.sort(
                np.concatenate([signal.find_peaks(sign * waves[start:stop])[0] for sign in (1, -1)])
            )
            if len(turns) >= 2 * settings.cycles:
                yield slice(start, stop), turns
