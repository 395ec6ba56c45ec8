"""Each trial's wavelet power on a grid of time-frequency bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lfp.bands import BANDS, band_of
from lfp.inputs import Aligned
from lfp.stepwise.settings import StepwiseSettings
from lfp.wavelets import binned_power, highest_frequency, octave_frequencies, time_spread
from neurotally.errors import InputError

STEP = 0.05  # octaves between wavelets
_PER_BIN = 7  # wavelets in a bin of 0.35 octave
_MOMENT = 0.01  # s over which the paper's shares of energy are taken
_EDGE_REACH = 2.0  # standard deviations of a wavelet; an edge that far away costs 5% of the power
_EDGE_SHARE = 0.1  # of trials; the first and last of a continuous recording often lack padding


@dataclass(frozen=True)
class Spectrogram:
    """Binned power, with the alignment events joined along time.

    Attributes
    ----------
    density
        Trials × frequencies × times: spectral density, in the signal's unit squared per Hz.
    response
        The same shape: what is regressed, in dB or, for the paper's preset, in standard deviations.
    frequencies
        For each frequency bin: ``f_low_hz``, ``f_high_hz``, ``band``, and its wavelets' ``spread_s``.
    times
        For each time bin: ``event``, ``t_start_s``, ``t_end_s``.
    edge
        Frequencies × times: whether the wavelets reach past the end of the data.
    """

    density: NDArray[np.float64]
    response: NDArray[np.float64]
    frequencies: pd.DataFrame
    times: pd.DataFrame
    edge: NDArray[np.bool_]

    @property
    def breaks(self) -> list[int]:
        """The time bins at which a further alignment event begins."""
        events = self.times["event"].to_numpy()
        return (np.flatnonzero(events[1:] != events[:-1]) + 1).tolist()

    @property
    def information(self) -> NDArray[np.float64]:
        """Frequencies × times: about how many independent values a bin holds, at most 1.

        A slow wavelet spreads one chance fluctuation over many bins.
        """
        widths = (self.times["t_end_s"] - self.times["t_start_s"]).to_numpy()
        return widths / np.hypot(widths, np.sqrt(2 * np.pi) * self.frequencies[["spread_s"]].to_numpy())

    def grid(self) -> pd.DataFrame:
        """A row for each bin, in the order of a flattened map."""
        joined = self.frequencies.drop(columns="spread_s").merge(self.times, how="cross")
        return joined[[*self.times.columns, "f_low_hz", "f_high_hz", "band"]].assign(edge=self.edge.ravel())


def padding(settings: StepwiseSettings) -> float:
    """Seconds beyond the window that the slowest wavelet takes in."""
    return 4 * float(time_spread(settings.frequencies[0], n_cycles=settings.cycles))


def spectrogram(aligned: Sequence[Aligned], rate: float, settings: StepwiseSettings) -> Spectrogram:
    """The binned power of the first channel."""
    hertz, groups, frequencies = frequency_bins(rate, settings)
    spreads = frequencies[["spread_s"]].to_numpy()
    densities, shares, times, edge = [], [], [], []
    for each in aligned:
        limits, edges = _time_bins(each, rate, settings.time_bin)
        signals = each.padded[:, 0]
        signals = signals - signals.mean(axis=1, keepdims=True)  # an offset would be a step at the ends
        power = binned_power(signals, rate, hertz, edges=edges, groups=groups, n_cycles=settings.cycles)
        densities.append(power / rate)
        if settings.preset == "paper":
            shares.append(_percent_of_energy(signals, rate, hertz, groups, edges, settings.cycles))
        times.append(pd.DataFrame({"event": each.event, "t_start_s": limits[:-1], "t_end_s": limits[1:]}))
        room = np.minimum(edges[:-1] - each.recorded[:, :1], each.recorded[:, 1:] - edges[1:]) / rate
        edge.append(np.quantile(room, _EDGE_SHARE, axis=0) < _EDGE_REACH * spreads)
    density = np.concatenate(densities, axis=2)
    response = normalized(np.concatenate(shares, axis=2)) if shares else decibels(density)
    return Spectrogram(density, response, frequencies, pd.concat(times, ignore_index=True), np.hstack(edge))


def decibels(density: NDArray) -> NDArray[np.float64]:
    """Trials × frequencies × ... in dB, with a floor 80 dB under each frequency's usual power.

    A clipped or blanked stretch has no power, whose logarithm would outweigh all other trials.
    """
    others = tuple(axis for axis in range(density.ndim) if axis != 1)
    floor = np.maximum(1e-8 * np.median(density, axis=others, keepdims=True), 1e-300)
    return 10 * np.log10(np.maximum(density, floor))


def normalized(power: NDArray) -> NDArray[np.float64]:
    """Scaled so that the mean over trials has, at each frequency, mean 0 and SD 1 over time."""
    mean = power.mean(axis=0)
    spread = mean.std(axis=1, keepdims=True)
    return (power - mean.mean(axis=1, keepdims=True)) / np.where(spread > 0, spread, 1)


def frequency_bins(rate: float, settings: StepwiseSettings) -> tuple[NDArray, list[list[int]], pd.DataFrame]:
    """The wavelets' frequencies, those that each bin averages, and the bins' table."""
    low, high = settings.frequencies
    top = min(high, highest_frequency(rate, n_cycles=settings.cycles))
    hertz = octave_frequencies(low, top, step=STEP)
    end = low * 2 ** (STEP * len(hertz))
    if settings.bins_by_band:
        limits = np.unique([np.geomspace(*band, 4) for band in BANDS.values()])
    else:
        limits = np.append(hertz[::_PER_BIN], end)
    groups, rows = [], []
    for start, stop in pairwise(limits):
        if group := np.flatnonzero((hertz >= start) & (hertz < stop)).tolist():
            centre = np.exp(np.log(hertz[group]).mean())
            spread = float(time_spread(centre, n_cycles=settings.cycles))
            groups.append(group)
            rows.append((round(max(start, low), 3), round(min(stop, end), 3), str(band_of(centre)), spread))
    if not groups:
        raise InputError(
            f"no bin lies between {low:g} and {high:g} Hz at a rate of {rate:g} Hz. Check --frequencies and --rate."
        )
    return hertz, groups, pd.DataFrame(rows, columns=["f_low_hz", "f_high_hz", "band", "spread_s"])


def _time_bins(aligned: Aligned, rate: float, width: float) -> tuple[NDArray, NDArray]:
    """Limits in s and in samples of the whole bins in the window, counted from the event."""
    first, last, slack = aligned.times[0], aligned.times[-1], 1e-3 / rate
    if width < 1 / rate:
        raise InputError(f"--time-bin {width:g} s is less than one sample at {rate:g} Hz. Make it longer.")
    numbers = np.arange(
        np.ceil((first - 1 / rate + 2 * slack) / width), (last + 1 / rate + slack) // width + 1
    )
    if len(numbers) < 2:
        raise InputError(
            f"trials from {first:g} to {last:g} s hold no whole bin of {width:g} s. Check --rate, --window "
            "and --time-bin."
        )
    limits = np.round(numbers * width, 9) + 0.0
    return limits, np.searchsorted(aligned.padded_times, limits - slack)


def _percent_of_energy(
    signals: NDArray, rate: float, hertz: NDArray, groups: list[list[int]], edges: NDArray, cycles: float
) -> NDArray[np.float64]:
    """The mean in each bin of each wavelet's share of all wavelets' energy at that moment."""
    moments = np.union1d(edges, np.arange(edges[0], edges[-1], max(round(_MOMENT * rate), 1)))
    rest = np.setdiff1d(np.arange(len(hertz)), np.concatenate(groups))
    everything = groups + [rest[i : i + _PER_BIN].tolist() for i in range(0, len(rest), _PER_BIN)]
    power = binned_power(signals, rate, hertz, edges=moments, groups=everything, n_cycles=cycles)
    total = np.einsum("ngt,g->nt", power, [len(group) for group in everything])
    power *= (100 * np.diff(moments) / np.maximum(total, 1e-300))[:, None]
    summed = np.add.reduceat(power[:, : len(groups)], np.searchsorted(moments, edges[:-1]), axis=2)
    return summed / np.diff(edges)
