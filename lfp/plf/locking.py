"""The phase-locking factor, and its values at the pulses of a train and along a frequency sweep."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfp.wavelets import iter_morlet, time_spread
from neurotally.errors import InputError

Array = NDArray[np.float64]

_REACH = 2.5  # standard deviations, beyond which lies under 1% of a wavelet's weight on that side


def phase_locking(trials: ArrayLike, rate: float, frequencies: ArrayLike, *, n_cycles: float = 3.0) -> Array:
    """How alike the phase is across trials, from 0 to 1: MNE-Python's inter-trial coherence.

    Rayleigh's Z is the number of trials times its square.

    Parameters
    ----------
    trials
        Trials × samples, or trials × channels × samples.
    rate, frequencies
        In Hz.
    n_cycles
        Of the Morlet wavelets. Three, as in Okazaki et al., resolves single pulses of a train.

    Returns
    -------
    ndarray
        (Channels ×) frequencies × samples. NaN where a trial is flat, and so has no phase.

    References
    ----------
    Tallon-Baudry et al. (1996), J. Neurosci. 16, 4240-4249. Okazaki et al. (2021), doi 10.3389/fnhum.2021.608947.
    """
    data, hertz = np.asarray(trials, dtype=float), np.atleast_1d(np.asarray(frequencies, dtype=float))
    if data.ndim < 2 or len(data) < 2:
        raise InputError(
            f"phase locking needs two or more trials, as trials × samples; got shape {data.shape}."
        )
    require_frequencies(hertz, rate)
    with np.errstate(invalid="ignore"):
        each = iter_morlet(data, rate, hertz, n_cycles=n_cycles)
        return np.stack([np.abs(np.mean(z / np.abs(z), axis=0)) for z in each], axis=-2)


def require_frequencies(frequencies: Array, rate: float) -> None:
    """Refuse frequencies that the sampling rate cannot hold."""
    if frequencies.min() <= 0 or frequencies.max() >= rate / 2:
        raise InputError(
            f"the frequencies ({frequencies.min():g} to {frequencies.max():g} Hz) must lie between 0 and the "
            f"Nyquist frequency, {rate / 2:g} Hz. Choose lower ones, or check the rate."
        )


def near_edge(times: Array, frequencies: Array, n_cycles: float) -> NDArray[np.bool_]:
    """Frequencies × times: where the wavelet reaches past an end of the data."""
    reach = _REACH * time_spread(frequencies, n_cycles=n_cycles)[:, None]
    return (times - times[0] < reach) | (times[-1] - times < reach)


def mean_between(values: Array, times: Array, starts: ArrayLike, ends: ArrayLike) -> Array:
    """Each row's mean from its start to its end in s; NaN if that leaves ``times`` or holds a NaN."""
    half = (times[1] - times[0]) / 2
    low, high = (np.broadcast_to(edge, len(values))[:, None] for edge in np.atleast_1d(starts, ends))
    inside = (times >= low - half) & (times < high + half)
    means = np.where(inside, values, 0).sum(axis=1) / np.maximum(inside.sum(axis=1), 1)
    return np.where((low[:, 0] >= times[0] - half) & (high[:, 0] < times[-1] + half), means, np.nan)


def at_pulses(values: Array, times: Array, frequencies: Array, train_rate: float, pulses: int) -> Array:
    """A map's means before a train that starts at 0 s, then at each pulse: (1 + pulses) × frequencies.

    As in Okazaki et al., the baseline lies 5 to 2 periods of the train before it, and a pulse takes half a
    cycle of each frequency on either side.
    """
    baseline = mean_between(values, times, -5 / train_rate, -2 / train_rate)
    centres = np.arange(pulses) / train_rate
    return np.array(
        [
            baseline,
            *(mean_between(values, times, t - 0.5 / frequencies, t + 0.5 / frequencies) for t in centres),
        ]
    )


def along_sweep(
    plf: Array, times: Array, frequencies: Array, *, leg: tuple[float, float], span: tuple[float, float]
) -> Array:
    """The locking at each frequency while a linear sweep is within 1 Hz of it; NaN for those it misses.

    The sweep runs from ``leg[0]`` to ``leg[1]`` Hz during ``span``, in s. Averaging over 2 Hz keeps a single
    noisy instant from becoming the peak.

    References
    ----------
    Roberts et al. (2021), doi 10.3389/fnhum.2021.787229.
    """
    speed = (leg[1] - leg[0]) / (span[1] - span[0])
    passing = span[0] + (frequencies - leg[0]) / speed
    starts, ends = (np.clip(passing + side / abs(speed), *span) for side in (-1, 1))
    swept = (frequencies >= min(leg)) & (frequencies <= max(leg))
    return np.where(swept, mean_between(plf, times, starts, ends), np.nan)
