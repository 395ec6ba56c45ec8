"""The distribution of dwell times in one period, against its surrogates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from lfp.dwell.times import Dwell

BIN_CYCLES = 0.2
COLUMNS = ("cycles", "density", "cumulative", "surrogate_density", "surrogate_cumulative")
UNITS = {
    "dwell_median": "cycles",
    "dwell_q25": "cycles",
    "dwell_q75": "cycles",
    "dwell_mode": "cycles",
    "dwell_median_s": "s",
    "surrogate_median": "cycles",
    "dwell_z": "",
    "dwell_p": "",
    "plv": "",
    "phase_difference": "deg",
    "duration": "s",
}

_MOST_BINS = 500


@dataclass(frozen=True)
class Distribution:
    """The measures in `UNITS` other than the duration, and a histogram with `COLUMNS`."""

    values: dict[str, float]
    table: pd.DataFrame


def summarise(dwell: Dwell, chosen: NDArray[np.bool_], shifted: NDArray[np.float64]) -> Distribution:
    """Describe the ``chosen`` instants. ``shifted`` comes from `lfp.dwell.times.surrogate_cycles`."""
    cycles = dwell.cycles[chosen]
    # Dwell times are whole numbers of samples, so medians tie; the mean logarithm does not, and is as robust.
    typical = np.log(shifted).mean(axis=1)
    spread = typical[1:].std(ddof=1)
    edges = BIN_CYCLES * np.arange(
        min(int(max(cycles.max(), shifted.max()) / BIN_CYCLES) + 1, _MOST_BINS) + 1
    )
    own, null = (np.histogram(each, edges - 1e-9)[0] / each.size for each in (cycles, shifted[1:]))
    centres = np.round(edges[1:] - BIN_CYCLES / 2, 6)
    vector = np.mean(np.exp(1j * dwell.difference[chosen]))
    low, median, high = np.percentile(cycles, [25, 50, 75])
    values = {
        "dwell_median": median,
        "dwell_q25": low,
        "dwell_q75": high,
        "dwell_mode": centres[gaussian_filter1d(own, 1).argmax()] if own.sum() > 0.5 else np.nan,
        "dwell_median_s": median / dwell.frequency,
        "surrogate_median": np.median(shifted[1:]),
        "dwell_z": (typical[0] - typical[1:].mean()) / spread if spread > 1e-12 else np.nan,
        "dwell_p": np.mean(typical >= typical[0]),
        "plv": abs(vector),
        "phase_difference": np.angle(vector, deg=True),
    }
    columns = (centres, own / BIN_CYCLES, own.cumsum(), null / BIN_CYCLES, null.cumsum())
    return Distribution(values, pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))
