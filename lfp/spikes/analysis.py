"""Measure and classify spikes, sharp waves and their after-slow."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lfp import inputs
from lfp.rhythms import periods, spans
from lfp.rhythms.periods import Period
from lfp.rhythms.rows import result_rows
from lfp.rhythms.traces import Trace, TraceReader, check_signals, describe, open_header
from lfp.spikes import finding
from lfp.spikes.figure import spike_figure
from lfp.spikes.rows import COLUMNS, area_column, describe_transient
from lfp.spikes.settings import SpikeSettings
from lfp.spikes.transient import CLASSES, UNCLASSIFIED, Transient, measure_transient
from lfp.spikes.waves import LONGEST_APICAL_S, high_cut
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError, listing

_LEAST_RATE_HZ = 100.0  # two samples in the shortest spike
_LEAST_SECONDS = 0.2


def run(source: Input, settings: SpikeSettings) -> Outcome:
    """Each transient's measures, and how many of each class a channel has."""
    reader = TraceReader(source.path, settings, min_rate=2000)
    _require_rate(reader.rate)
    marks = finding.read_marks(open_header(source.path, settings), settings, reader.notes)
    found: list[Transient] = []
    marked: dict[int, Transient] = {}
    covered, units = {}, {}
    for whole in reader:
        parts = [(start, data) for start, data in whole.stretches if len(data) >= _LEAST_SECONDS * whole.rate]
        trace = replace(
            whole, stretches=[(start, high_cut(data, whole.rate, settings.high_cut)) for start, data in parts]
        )
        covered[trace.name], units[trace.name] = trace.spans, trace.unit
        if marks is not None:
            _measure_marks(trace, marks, settings, marked)
        elif parts:
            found += _detect(trace, settings, reader.notes)
    reader.require_signal()
    if marks is not None:
        found = list({(each.channel, each.time(each.apical.peak)): each for each in marked.values()}.values())
        if lost := list(marks["time"].drop(index=list(marked))):
            reader.notes.append(
                f"No sharp peak could be measured at the marks at {listing(lost, most=10)} s."
            )
    found.sort(key=lambda each: each.time(each.apical.peak))
    rows, lines = [], []
    for number, transient in enumerate(found, 1):
        own, line = describe_transient(transient, number, units[transient.channel])
        rows += own
        lines.append(line)
    events = pd.DataFrame(
        lines, columns=[*COLUMNS, *dict.fromkeys(map(area_column, settings.time_constants))]
    )
    if (events["hfa"] == 1).any():
        reader.notes.append(
            "The rule for high-frequency activity is also met by a filter's ringing at a sharp peak. "
            "The ripples analysis tells the two apart."
        )
    for channel, recorded in covered.items():
        for period in reader.periods:
            rows += _count_rows(events[events["channel"] == channel], channel, recorded, period)
    caption = (
        "The largest transients of each class, with their half-waves and the after-slow's double tangent"
    )
    figures = {caption: spike_figure(found, units)}
    return Outcome(rows, {"events": events}, figures, reader.notes, reader.info)


def _measure(trace: Trace, stretch: int, peak: finding.Peak, settings: SpikeSettings) -> Transient | None:
    start, samples = trace.stretches[stretch]
    return measure_transient(
        samples,
        trace.rate,
        peak.sample,
        sign=peak.sign,
        time_constants=settings.time_constants,
        recorded=settings.recorded_time_constant,
        start=start,
        channel=trace.name,
    )


def _detect(trace: Trace, settings: SpikeSettings, notes: list[str]) -> list[Transient]:
    stretches = [samples for _, samples in trace.stretches]
    if spans.duration(trace.spans) < finding.SINGLE_S:
        note = f"The record is under {finding.SINGLE_S:g} s, so its most prominent sharp peak was taken."
        notes += [note] * (note not in notes)
        peaks = [finding.find_peaks(samples, trace.rate, settings.polarity)[:1] for samples in stretches]
    else:
        least = settings.threshold * finding.background(stretches, trace.rate)
        peaks = [finding.detect(samples, trace.rate, settings.polarity, least) for samples in stretches]
    measured = (_measure(trace, number, peak, settings) for number, own in enumerate(peaks) for peak in own)
    return [each for each in measured if each and each.seconds <= LONGEST_APICAL_S]


def _measure_marks(
    trace: Trace, marks: pd.DataFrame, settings: SpikeSettings, marked: dict[int, Transient]
) -> None:
    """A mark that names no channel goes to the one in which it is largest, as in the paper."""

    def height(transient: Transient) -> float:
        return transient.samples[transient.apical.peak] - transient.samples[transient.apical.onset]

    own = marks["time"][marks["channel"].isin(["", trace.name, trace.name.removesuffix("-Hjorth")])]
    for stretch, (start, samples) in enumerate(trace.stretches):
        for number, time in (
            own[own.between(start, start + (len(samples) - 1) / trace.rate)].to_dict().items()
        ):
            peak = finding.nearest_peak(
                samples, trace.rate, settings.polarity, round((time - start) * trace.rate)
            )
            transient = _measure(trace, stretch, peak, settings) if peak else None
            if transient and (number not in marked or height(transient) > height(marked[number])):
                marked[number] = transient


def _count_rows(
    events: pd.DataFrame, channel: str, recorded: spans.Spans, period: Period
) -> list[dict[str, Any]]:
    seconds = spans.duration(spans.intersect(recorded, period.spans))
    counts = Counter(events["class"][spans.contains(period.spans, events["t_peak_s"])])
    rows = []
    for kind in (*CLASSES, UNCLASSIFIED):
        values = (
            {"transient_count": counts[kind], "transient_rate": 60 * counts[kind] / seconds}
            if seconds
            else {}
        )
        labels = {**period.labels, "channel": channel, "class": kind}
        units = {"transient_count": "", "transient_rate": "1/min"}
        rows += result_rows(labels, units, values, flag=period.qc, missing="no usable signal")
    return rows


def _require_rate(rate: float) -> None:
    if rate < _LEAST_RATE_HZ:
        raise InputError(
            f"its sampling rate of {rate:g} Hz is too low to measure spikes, which needs {_LEAST_RATE_HZ:g} Hz. "
            "Check the rate."
        )


def check(path: Path, settings: SpikeSettings) -> None:
    """Refuse a rate that is too low, and marks that do not fit the recording."""
    _require_rate(check_signals(path, settings))
    finding.read_marks(open_header(path, settings), settings, [])


def methods(settings: SpikeSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    chosen = (
        "Marked transients"
        if settings.marks or settings.event
        else f"Peaks that stood {settings.threshold:g} SDs of the 5 to 70 Hz background above both their sides"
    )
    return describe(
        settings,
        infos,
        f"{chosen} were divided into half-waves below {settings.high_cut:g} Hz. The area of the after-slow wave "
        f"above its double tangent was measured under time constants of {listing(settings.time_constants)} s. A "
        "transient whose after-slow wave exceeded half its height (time constant 0.3 s) was a spike if shorter "
        "than 70 ms and a sharp wave if up to 200 ms; the others were sharp transients. High-frequency activity was "
        "two consecutive negative peaks beyond 2 SD above 40 or 80 Hz, within 50 ms of the peak (Sultana et al., "
        "2021).",
    )


ANALYSIS = Analysis(
    settings=SpikeSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=periods.sidecars,
    check=check,
)
