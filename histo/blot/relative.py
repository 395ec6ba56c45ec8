"""Ratios relative to the mean of the control group on the same blot."""

import numpy as np
import pandas as pd

from histo.blot.rows import RATIO, RELATIVE
from histo.blot.settings import BlotSettings
from histo.blot.volumes import SATURATED, UNCERTAIN, UNDETECTED
from neurotally import qc
from neurotally.analysis import Cohort, Summary
from neurotally.errors import InputError, listing, suggest
from neurotally.naming import fold


def combine(cohort: Cohort, settings: BlotSettings) -> Summary:
    """Add each lane's level relative to its blot's control group, in place of any from an earlier call."""
    rows = cohort.rows[cohort.rows["measure"] != RELATIVE]
    ratios = rows[rows["measure"] == RATIO]
    added: list[pd.DataFrame] = []
    notes: dict[str, list[str]] = {}
    controls_found = False
    for source, blot in ratios.groupby("source", sort=False):
        # A files sheet may give each blot its own control group.
        if not (conditions := cohort.info[str(source)]["control_group"]):
            continue
        is_control = _is_control(blot, conditions)
        controls_found |= bool(is_control.any())
        usable = is_control & blot["value"].notna() & ~qc.is_excluded(blot["qc"])
        added += [_relative(band, band[usable[band.index]]) for _, band in blot.groupby("band", sort=False)]
        if note := _note(blot["subject"][usable].nunique(), conditions):
            notes.setdefault(note, []).append(str(source))
    if settings.control_group and len(ratios) and not controls_found:
        raise InputError(_why_no_controls(ratios, settings.control_group))
    return Summary(
        rows=pd.concat([rows, *added], ignore_index=True),
        notes=[f"{listing(sources)}: {note}" for note, sources in notes.items()],
    )


def _condition(rows: pd.DataFrame, text: str) -> tuple[str, str]:
    """The column and the value that a condition names."""
    name, equals, value = text.partition("=")
    if not equals or ("group" in rows and (rows["group"] == text).any()):
        name, value = "group", text
    column = next((column for column in rows if fold(column) == fold(name)), None)
    if column is None:
        raise InputError(
            f"the control group '{text}' needs a column '{name}'. Add it to the lanes sheet or the subjects sheet."
        )
    return column, value.strip()


def _is_control(rows: pd.DataFrame, conditions: list[str]) -> pd.Series:
    """Several values of one column are alternatives. Those of different columns must all hold."""
    wanted: dict[str, list[str]] = {}
    for column, value in (_condition(rows, text) for text in conditions):
        wanted.setdefault(column, []).append(value.casefold())
    # Not `fold`, under which "Dox-" would be "Dox".
    hits = [rows[column].astype(str).str.casefold().isin(values) for column, values in wanted.items()]
    return pd.concat(hits, axis=1).all(axis=1)


def _why_no_controls(rows: pd.DataFrame, conditions: list[str]) -> str:
    for text in conditions:
        if not _is_control(rows, [text]).any():
            column, value = _condition(rows, text)
            return (
                f"no lane has the {column} '{value}'. {suggest(value, filter(None, rows[column].unique()))}"
            )
    return f"no lane meets all of {listing(conditions)}. Check --control-group."


def _relative(band: pd.DataFrame, controls: pd.DataFrame) -> pd.DataFrame:
    """An animal counts once towards the control mean, however many lanes it has."""
    mean = controls.groupby("subject")["value"].mean().mean()
    doubts = {
        SATURATED: "a control lane is saturated",
        f"{UNCERTAIN}|{UNDETECTED}": "a control lane is faint",
    }
    flag = qc.join(
        *(doubt for pattern, doubt in doubts.items() if controls["qc"].str.contains(pattern).any())
    )
    if controls.empty:
        mean, flag = np.nan, "no usable lane of the control group on this blot"
    elif mean <= 0 or controls["qc"].str.contains(UNDETECTED).all():
        mean, flag = np.nan, "the control group has no band above the noise"
    return band.assign(
        measure=RELATIVE, value=band["value"] / mean, qc=[qc.join(own, flag) for own in band["qc"]]
    )


def _note(subjects: int, conditions: list[str]) -> str:
    group = " ".join(conditions)
    if subjects == 0:
        return f"No usable lane is of the control group ({group}), so {RELATIVE} is empty."
    if subjects == 1:
        return (
            f"The control group ({group}) is one subject, whose {RELATIVE} is 1 by definition. A test that takes "
            "such values for measurements is too ready to find a difference."
        )
    return ""
