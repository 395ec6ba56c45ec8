"""From a recording to one time-frequency map of phase locking for each channel and condition."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lfp.inputs import Trials, load_trials
from lfp.plf.locking import Array, near_edge, phase_locking, require_frequencies
from lfp.plf.settings import PlfSettings
from lfp.recordings.model import Recording
from lfp.rhythms.traces import open_header
from lfp.wavelets import highest_frequency, time_spread
from neurotally.errors import InputError, suggest
from neurotally.naming import fold
from neurotally.results.schema import as_text

LEAST_TRIALS = 3


@dataclass(frozen=True)
class LockingMap:
    """One channel's PLF in one condition, as frequencies × times, with the trials' padding.

    ``plf`` is NaN where the wavelet reaches past the data, and everywhere if there are too few trials.
    The last row is that of the train's rate, if `PlfSettings.train_rate` is set; it is not on the ``grid``.
    """

    channel: str
    condition: str
    trials: int
    frequencies: Array
    times: Array
    plf: Array
    grid: slice

    @property
    def rayleigh_z(self) -> Array:
        """N × PLF², which is 1 on average without locking."""
        return self.trials * self.plf**2

    @property
    def ppc(self) -> Array:
        """The pairwise phase consistency: PLF² without its bias, so that it does not depend on N."""
        return (self.rayleigh_z - 1) / max(self.trials - 1, 1)


def frequency_grid(settings: PlfSettings, rate: float) -> Array:
    """The frequencies in Hz, refused if the rate cannot hold them."""
    usual = (3.0, max(min(45.0, highest_frequency(rate, n_cycles=settings.n_cycles)), 3.0))
    low, high = settings.frequencies or (
        (min(settings.sweep), max(settings.sweep)) if settings.sweep else usual
    )
    require_frequencies(np.array([low, high, settings.train_rate or low]), rate)
    return np.round(np.arange(low, high + 1e-9, settings.frequency_step), 9)


def load(path: Path, settings: PlfSettings) -> tuple[Trials, Array, dict[str, NDArray[np.intp]]]:
    """The trials, the frequencies, and the positions of each condition's trials."""
    header = open_header(path, settings)
    grid = frequency_grid(settings, header.rate)
    rate = settings.train_rate
    window = (-1.0, len(settings.legs) * settings.sweep_duration) if settings.sweep else (-0.5, 1.5)
    if rate:
        window = (min(window[0], -5 / rate), max(window[1], settings.train_pulses / rate))
    lowest, highest = min(grid[0], rate or np.inf), max(grid[-1], rate or 0)
    pad = 5 * float(time_spread(lowest, n_cycles=settings.n_cycles)) + 0.5 / lowest
    trials = load_trials(path, settings, window=window, pad=pad, min_rate=max(500, 6 * highest))
    used = ~trials.table.index.isin(_later_pulses(path, header, settings))
    if not used.all():
        trials.notes.append(
            f"{(~used).sum()} events lie within a train, and were not taken as the start of one."
        )
    if used.sum() < LEAST_TRIALS:
        raise InputError(
            f"has too few usable trials ({used.sum()}): phase locking needs {LEAST_TRIALS}, and 20 or more to be "
            "of much use. Check the events.",
            path,
        )
    if near_edge(trials.single().padded_times, grid[:1], settings.n_cycles).all():
        raise InputError(
            f"too few cycles: its trials of {np.ptp(trials.single().padded_times):.3g} s are shorter than a wavelet "
            f"of {settings.n_cycles:g} cycles at {grid[0]:g} Hz. Begin --frequencies higher, or use longer trials.",
            path,
        )
    if highest > (limit := highest_frequency(trials.rate, n_cycles=settings.n_cycles)):
        trials.notes.append(
            f"Above {limit:.0f} Hz the wavelets reach the Nyquist frequency, which blurs phase."
        )
    return trials, grid, _conditions(trials, used, settings.split_by)


def locking_map(
    trials: Trials,
    channel: int,
    condition: str,
    members: NDArray[np.intp],
    grid: Array,
    settings: PlfSettings,
) -> LockingMap:
    """The map of one channel over these trials, without those in which it is flat."""
    aligned = trials.single()
    data = aligned.padded[members, channel]
    data = data[np.ptp(data[:, aligned.core], axis=1) > 0]
    frequencies = np.append(grid, settings.train_rate) if settings.train_rate else grid
    plf = np.full((len(frequencies), data.shape[1]), np.nan)
    if len(data) >= LEAST_TRIALS:
        centred = data - data.mean(axis=1, keepdims=True)  # an offset would lock all trials at their ends
        plf = phase_locking(centred, trials.rate, frequencies, n_cycles=settings.n_cycles)
        plf[near_edge(aligned.padded_times, frequencies, settings.n_cycles)] = np.nan
    name = trials.channels[channel]
    return LockingMap(name, condition, len(data), frequencies, aligned.padded_times, plf, slice(len(grid)))


def _later_pulses(path: Path, header: Recording, settings: PlfSettings) -> list[int]:
    """The trials whose event is a later pulse of a train. Rejected trials count too, as a train's first."""
    if not settings.train_rate or settings.train_pulses == 1 or header.trial_info is not None:
        return []
    off = dict.fromkeys(("window", "reject", "reject_sd", "tacs")) | {"remove_decay": False}
    every = load_trials(path, settings.model_copy(update=off), window=(-0.1, 0.1))
    onsets = every.single().onsets
    later, first = [], -np.inf
    for onset, trial in sorted(zip(onsets, every.table.index, strict=True)):
        if onset - first < (settings.train_pulses - 0.5) / settings.train_rate:
            later.append(trial)
        else:
            first = onset
    return later


def _conditions(trials: Trials, used: NDArray[np.bool_], column: str | None) -> dict[str, NDArray[np.intp]]:
    if not column:
        return {"": np.flatnonzero(used)}
    columns = {fold(name): name for name in trials.table.columns}
    if fold(column) not in columns:
        raise InputError(
            f"its trials have no column '{column}'. {suggest(column, columns.values())}", trials.path
        )
    values = as_text(trials.table[columns[fold(column)]]).to_numpy()
    if blank := int(np.sum(used & (values == ""))):
        trials.notes.append(f"{blank} trials have no {column}, and were left out.")
    if blank == used.sum():
        raise InputError(f"no trial has a value of '{column}'. Check --split-by.", trials.path)
    return {name: np.flatnonzero(used & (values == name)) for name in sorted(set(values[used]) - {""})}
