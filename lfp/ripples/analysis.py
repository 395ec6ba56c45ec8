"""Find ripples, and tell genuine ones from filter ringing."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lfp import inputs
from lfp.rhythms import periods, spans
from lfp.rhythms.periods import Period
from lfp.rhythms.rows import detail_table, result_rows
from lfp.rhythms.traces import Trace, TraceReader, check_signals, describe
from lfp.ripples.detection import COLUMNS, LEAST_SECONDS, find_events, require_rate
from lfp.ripples.figure import Example, examples_of, gallery, rate_figure
from lfp.ripples.settings import RippleSettings
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError

_RATE_FACTOR = 8  # times the band's top: what the decimation filter adds is then far above the band
_MAY_RING = "a notch or band filter was applied first, and its ringing can pass as genuine"


def run(source: Input, settings: RippleSettings) -> Outcome:
    """Events and their rates, for each channel and period."""
    reader = TraceReader(source.path, settings, min_rate=_RATE_FACTOR * settings.band[1])
    require_rate(settings.band, reader.rate)
    rings = (
        settings.notch or (settings.lowpass or 1e9) < 2 * settings.band[1] or (settings.highpass or 0) > 20
    )
    flag = qc.join(settings.filter_flag(settings.band), _MAY_RING if rings else "")
    rows, tables = [], []
    examples: list[Example] = []
    for whole in reader:
        long_enough = [part for part in whole.stretches if len(part[1]) >= LEAST_SECONDS * whole.rate]
        trace = replace(whole, stretches=long_enough)
        events = pd.DataFrame(columns=list(COLUMNS)).astype({"genuine": bool})
        background = float("nan")
        if long_enough:
            events, background = find_events(long_enough, trace.rate, settings)
            tables.append(events.assign(channel=trace.name))
            examples += examples_of(trace, events)
        labels = {"channel": trace.name, "f_low_hz": settings.band[0], "f_high_hz": settings.band[1]}
        level = {"level": "file"} | labels
        rows += result_rows(
            level, {"background": trace.unit}, {"background": background}, missing="no usable signal"
        )
        for period in reader.periods:
            rows += _period_rows(events, trace, period, labels, flag)
    reader.require_signal()
    if not tables:
        raise InputError(
            f"has no gapless stretch of {LEAST_SECONDS:g} s. Give a longer recording.", source.path
        )
    found = detail_table([table for table in tables if len(table)], ["channel", *COLUMNS])
    figures = {"Events per minute in each channel": rate_figure(pd.DataFrame(rows))}
    if examples:
        figures = {
            "Raw, filtered and second-derivative traces of events": gallery(examples, settings.band)
        } | figures
    if reader.rate < 4 * settings.band[1]:
        reader.notes.append(
            f"At {reader.rate:g} Hz, ripples above {reader.rate / 4:g} Hz have few samples a cycle, and fewer of "
            "them pass as genuine."
        )
    return Outcome(rows, {"events": found}, figures, reader.notes, reader.info)


def _period_rows(
    events: pd.DataFrame, trace: Trace, period: Period, labels: Mapping[str, Any], flag: str
) -> list[dict[str, Any]]:
    seconds = spans.duration(spans.intersect(trace.spans, period.spans))
    inside = events[spans.contains(period.spans, events["t_peak_s"])]
    genuine = inside[inside["genuine"]]
    values = {"duration": seconds}
    if seconds:
        values |= {
            "ripple_count": len(genuine),
            "ripple_rate": 60 * len(genuine) / seconds,
            "ringing_rate": 60 * (len(inside) - len(genuine)) / seconds,
        }
    if len(genuine):
        values |= {
            "ripple_frequency": genuine["frequency_hz"].median(),
            "ripple_duration": 1000 * (genuine["t_end_s"] - genuine["t_start_s"]).median(),
            "ripple_amplitude": genuine["amplitude"].median(),
        }
    units = {
        "ripple_rate": "1/min",
        "ringing_rate": "1/min",
        "ripple_count": "",
        "duration": "s",
        "ripple_frequency": "Hz",
        "ripple_duration": "ms",
        "ripple_amplitude": trace.unit,
    }
    why = "no genuine ripple" if seconds else "no usable signal"
    return result_rows({**period.labels, **labels}, units, values, flag=qc.join(period.qc, flag), missing=why)


def check(path: Path, settings: RippleSettings) -> None:
    """Refuse a rate that is too low, before any sample is read."""
    require_rate(settings.band, check_signals(path, settings))


def methods(settings: RippleSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    return describe(
        settings,
        infos,
        f"Events of at least {settings.cycles} cycles whose envelope between {settings.band[0]:g} and "
        f"{settings.band[1]:g} Hz (zero-phase fourth-order Butterworth) reached {settings.threshold:g} times the "
        "background RMS were detected. Following Kobayashi et al. (2021), an event was a genuine ripple if the second "
        f"derivative of the Gaussian-smoothed signal, which cannot ring, showed {settings.cycles} regular cycles whose "
        f"weakest swings averaged {settings.min_clarity:g} SDs of its background.",
    )


ANALYSIS = Analysis(
    settings=RippleSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=periods.sidecars,
    check=check,
)
