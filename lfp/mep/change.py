"""Change from each session's baseline, and the time × condition mixed model."""

import re

import numpy as np
import pandas as pd

from lfp.evoked.averages import in_order
from lfp.mep.figures import time_course_figure
from lfp.mep.settings import MepSettings
from neurotally import qc, stats
from neurotally.analysis import Cohort, Summary
from neurotally.errors import InputError, listing, suggest
from neurotally.tables.read import fold

_BASELINE = r"(?i)(?:base|pre|before).*|[-−]\d.*"
_SESSION = ["subject", "condition", "channel"]


def combine(cohort: Cohort, settings: MepSettings) -> Summary:
    """Add the change from baseline to the results, and test it where there are several subjects."""
    rows = cohort.rows
    blocks = rows[(rows["level"] == "block") & (rows["measure"] == "log_amplitude")]
    design = blocks[["subject", "channel", "value"]].assign(
        timepoint=_column(blocks, "timepoint", settings.time_column),
        condition=_column(blocks, "condition", settings.condition_column),
    )
    design["value"] = design["value"].mask(qc.is_excluded(blocks["qc"]))
    design = design[design["timepoint"] != ""]
    if design.empty:
        hint = f"No input has a '{settings.time_column}', so there is no change from baseline."
        return Summary(notes=[hint] * bool(settings.baseline_times or settings.time_column != "timepoint"))
    if blocks["unit"].nunique() > 1:
        raise InputError(f"the inputs differ in unit ({listing(blocks['unit'].unique())}). Give --unit.")
    is_baseline = _is_baseline(design["timepoint"], settings)
    if not is_baseline.any():
        return Summary(
            notes=[
                f"None of {listing(design['timepoint'].unique())} is known as the baseline. Give baseline_times."
            ]
        )
    after = design[~is_baseline].assign(log_change=change_from_baseline(design, is_baseline))
    summary = Summary(
        rows=pd.concat([rows, *_change_rows(blocks.loc[after.index], after)], ignore_index=True)
    )
    if len(lacking := after[after["log_change"].isna() & after["value"].notna()]):
        summary.notes.append(
            f"Some sessions have no baseline, and so no change: {listing(lacking['subject'].unique())}."
        )
    for channel, part in after.dropna(subset="log_change").groupby("channel"):
        if part["subject"].nunique() > 1:
            _add_model(summary, str(channel), part, settings.formula)
    return summary


def change_from_baseline(design: pd.DataFrame, is_baseline: pd.Series) -> pd.Series:
    """Each later block's value minus the mean of its session's baseline blocks.

    A baseline without a condition serves all of its subject's conditions that have none of their own.
    """
    means = design[is_baseline].groupby(_SESSION)["value"].mean()
    after = design[~is_baseline]
    own = means.reindex(pd.MultiIndex.from_frame(after[_SESSION])).to_numpy()
    shared = means.reindex(pd.MultiIndex.from_frame(after[_SESSION].assign(condition=""))).to_numpy()
    return after["value"] - np.where(np.isnan(own), shared, own)


def usual_formula(table: pd.DataFrame) -> str:
    """Time × condition, as far as either varies.

    All blocks of a session share one baseline, and its error. Without an intercept for the session, they would
    count as independent evidence about its condition.
    """
    factors = [name for name in ("timepoint", "condition") if table[name].nunique() > 1]
    repeated = table.duplicated("subject").any()
    crossed = (
        table.groupby("subject")["condition"].nunique().max() > 1
        and table.duplicated(["subject", "condition"]).any()
    )
    terms = [
        " * ".join(factors) or "1",
        "(1|subject)" if repeated else "",
        "(1|subject:condition)" if crossed else "",
    ]
    return "log_change ~ " + " + ".join(filter(None, terms))


def _column(blocks: pd.DataFrame, own: str, name: str) -> pd.Series:
    """A sheet's column called ``name``, and where that is empty, what the trials tables said."""
    empty = pd.Series("", index=blocks.index, dtype=str)
    sheet = next((blocks[column] for column in blocks if fold(column) == fold(name)), empty)
    return sheet.where(sheet != "", blocks.get(own, empty))


def _is_baseline(times: pd.Series, settings: MepSettings) -> pd.Series:
    for name in settings.baseline_times:
        if not (times.str.casefold() == name.casefold()).any():
            raise InputError(
                f"no block has the {settings.time_column} '{name}'. {suggest(name, times.unique())}"
            )
    named = "(?i)" + "|".join(map(re.escape, settings.baseline_times))
    return times.str.fullmatch(named if settings.baseline_times else _BASELINE).astype(bool)


def _change_rows(blocks: pd.DataFrame, after: pd.DataFrame) -> list[pd.DataFrame]:
    change = after["log_change"]
    lacking = change.isna() & after["value"].notna()
    flags = [
        qc.join(flag, "no baseline" * bool(lacks)) for flag, lacks in zip(blocks["qc"], lacking, strict=True)
    ]
    return [
        blocks.assign(measure="log_change", value=change, unit="log10", qc=flags),
        blocks.assign(measure="change_pct", value=100 * (10**change - 1), unit="%", qc=flags),
    ]


def _add_model(summary: Summary, channel: str, part: pd.DataFrame, formula: str | None) -> None:
    table = part.groupby(["subject", "condition", "timepoint"], as_index=False)["log_change"].mean()
    times = in_order(table["timepoint"].unique())
    ordered = table.assign(timepoint=pd.Categorical(table["timepoint"], times))
    try:
        fit = stats.fit(ordered, formula or usual_formula(table), family="gaussian", adjust="holm")
    except InputError as error:
        summary.notes.append(f"No model was fitted for channel {channel}: {error}")
        return
    section = fit.section(f"MEP change from baseline, channel {channel}")
    section.figures = {
        "Mean and standard error across subjects": time_course_figure(table, times),
        **section.figures,
    }
    summary.sections.append(section)
    for name in ("anova", "means", "contrasts"):
        found = getattr(fit, name).assign(channel=channel)
        earlier = [summary.tables[f"change_{name}"]] if f"change_{name}" in summary.tables else []
        summary.tables[f"change_{name}"] = pd.concat([*earlier, found], ignore_index=True)
