"""A transient's rows of the results table, and its line of the detail table."""

from collections.abc import Iterable
from typing import Any

from lfp.rhythms.rows import result_rows
from lfp.spikes.transient import HFA_INTERVALS_S, Transient

COLUMNS = (
    *("event", "channel", "t_start_s", "t_peak_s", "t_end_s", "polarity", "class"),
    *("hw1_amplitude", "hw1_duration", "hw2_amplitude", "hw2_duration", "apical_duration", "half_width"),
    *("after_slow_ratio", "hfa_40", "hfa_80", "hfa"),
)
_CUT_SHORT = "the record ends before the after-slow wave does"


def describe_transient(
    found: Transient, number: int, unit: str
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The rows of one transient, and its line of ``events.csv``."""
    apical, samples, ms = found.apical, found.samples, 1000 / found.rate
    labels = {
        "event": number,
        "channel": found.channel,
        "t_start_s": found.time(apical.onset),
        "t_end_s": found.time(apical.end),
        "class": found.kind,
    }
    sharp = {
        "hw1_amplitude": samples[apical.peak] - samples[apical.onset],
        "hw1_duration": ms * (apical.peak - apical.onset),
        "hw2_amplitude": samples[apical.peak] - samples[apical.end],
        "hw2_duration": ms * (apical.end - apical.peak),
        "apical_duration": ms * (apical.end - apical.onset),
        "half_width": ms * apical.half_width(samples),
    }
    fast = {f"hfa_{cut}": found.hfa[cut] for cut in HFA_INTERVALS_S}
    fast["hfa"] = 1.0 if 1.0 in fast.values() else sum(fast.values())  # unknown unless both are known
    ratio = {"after_slow_ratio": found.slow_ratio}
    flag = "" if found.is_sharp else "the sharp component is not between 20 and 200 ms long"
    where = labels | {"level": "event"}
    rows = [
        *result_rows(where, _units(sharp, unit), sharp, flag=flag, missing="it does not fall by half"),
        *result_rows(where, dict.fromkeys(ratio, ""), ratio, flag=flag, missing=_CUT_SHORT),
        *result_rows(
            where, dict.fromkeys(fast, ""), fast, flag=flag, missing="too little baseline or too low a rate"
        ),
    ]
    line = labels | {"t_peak_s": found.time(apical.peak), "polarity": found.sign} | sharp | ratio | fast
    names = ("area", "hw1_amplitude", "hw1_duration", "hw2_amplitude", "hw2_duration", "duration")
    units = _units([f"after_slow_{name}" for name in names], unit)
    for seconds, wave in found.after_slow.items():
        slow = {}
        if wave:
            start, top, end = wave.levels
            rise, fall = ms * (wave.peak - wave.start), ms * (wave.end - wave.peak)
            slow = dict(zip(units, (wave.area, top - start, rise, top - end, fall, rise + fall), strict=True))
        rows += result_rows(
            where | {"time_constant": f"{seconds:g}"}, units, slow, flag=flag, missing=_CUT_SHORT
        )
        line[area_column(seconds)] = wave.area if wave else float("nan")
    return rows, line


def area_column(seconds: float) -> str:
    """The column of ``events.csv`` that holds the after-slow area under a time constant."""
    return f"after_slow_area_{seconds:g}s"


def _units(measures: Iterable[str], unit: str) -> dict[str, str]:
    by_ending = {"amplitude": unit, "area": f"{unit} s"}
    return {name: by_ending.get(name.rpartition("_")[2], "ms") for name in measures}
