"""Rows of results and detail tables from the averages."""

from typing import Any

import numpy as np
import pandas as pd

from lfp.evoked.averages import Averages, bin_means, field_power_peaks, global_field_power
from lfp.recordings.model import Array
from lfp.trials.windows import within

FEWEST_FOR_FIELD_POWER = 3
_AT_EDGE = "at the edge of the window, so no true peak"


def result_rows(found: Averages, width: float) -> pd.DataFrame:
    """Counts, the means and peaks of each window, and the means of each bin."""
    unit, rows = found.trials.unit, list[dict[str, Any]]()
    for condition, wave in found.waves.items():
        rows.append(
            {
                "level": "file",
                "condition": condition,
                "measure": "n_trials",
                "value": found.counts[condition],
                "unit": "",
            }
        )
        traces = list(zip(found.trials.channels, wave, strict=True))
        if len(wave) >= FEWEST_FOR_FIELD_POWER:
            traces.append(("", global_field_power(wave)))
        for channel, trace in traces:
            labels = {"condition": condition, "channel": channel, "unit": unit}
            mean = "mean_amplitude" if channel else "gmfp"
            peaks = {"positive_peak": 1, "negative_peak": -1} if channel else {"gmfp_peak": 1}
            for name, span in found.windows.items():
                part = within(found.times, span, name)
                own = labels | {"level": "window", "epoch": name, "t_start_s": span[0], "t_end_s": span[1]}
                rows.append(own | {"measure": mean, "value": trace[part].mean()})
                for measure, sign in peaks.items():
                    rows += [own | row for row in _peak(measure, sign, trace[part], found.times[part])]
            starts, means = bin_means(trace, found.times, found.windows["response"], width)
            rows += [
                labels
                | {
                    "level": "bin",
                    "measure": mean,
                    "value": value,
                    "t_start_s": start,
                    "t_end_s": round(start + width, 9),
                }
                for start, value in zip(starts, means, strict=True)
            ]
    table = pd.DataFrame(rows)
    return table if any(found.waves) else table.drop(columns="condition")


def _peak(measure: str, sign: int, trace: Array, times: Array) -> list[dict[str, Any]]:
    at = int(np.argmax(sign * trace))
    flag = _AT_EDGE if at in (0, len(trace) - 1) else ""
    return [
        {"measure": measure, "value": trace[at], "qc": flag},
        {"measure": f"{measure}_latency", "value": 1000 * times[at], "unit": "ms", "qc": flag},
    ]


def detail_tables(found: Averages) -> dict[str, pd.DataFrame]:
    """The waveforms, the field power with its peaks marked, and the dropped trials."""
    times, channels = found.times, found.trials.channels
    waves, powers = [], []
    for condition, wave in found.waves.items():
        waves.append(
            pd.DataFrame(
                {
                    "condition": condition,
                    "channel": np.repeat(channels, len(times)),
                    "t_s": np.tile(times, len(wave)),
                    "amplitude": wave.ravel(),
                }
            )
        )
        power = global_field_power(wave)
        peak = np.isin(np.arange(len(times)), field_power_peaks(power, times, found.windows["response"]))
        table = pd.DataFrame({"condition": condition, "t_s": times, "gmfp": power, "peak": peak})
        powers.append(table if len(wave) >= FEWEST_FOR_FIELD_POWER else table[:0])
    return {
        "averages": pd.concat(waves),
        "gmfp": pd.concat(powers),
        "dropped_trials": found.trials.dropped_table(),
    }
