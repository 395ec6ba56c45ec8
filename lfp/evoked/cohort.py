"""Across subjects: grand averages, and tests between conditions at each channel and bin."""

import math

import numpy as np
import pandas as pd

from lfp.evoked.averages import in_order
from lfp.evoked.figures import butterfly_figure, tests_figure
from lfp.evoked.repeated import repeated_anova
from lfp.evoked.settings import EvokedSettings
from lfp.recordings.channels import fold_label
from lfp.recordings.model import Array
from neurotally import qc
from neurotally.analysis import Cohort, Summary
from neurotally.errors import InputError, listing, suggest
from neurotally.report.section import Section
from neurotally.results.schema import as_text
from neurotally.tables.read import fold

_POINT = ["measure", "channel", "t_start_s", "t_end_s"]


def combine(cohort: Cohort, settings: EvokedSettings) -> Summary:
    """Summarise two or more subjects."""
    rows = cohort.rows[~qc.is_excluded(cohort.rows["qc"])]
    if rows["subject"].nunique() < 2:
        return Summary(
            notes=["Conditions are compared across subjects, and there is only one."] * bool(settings.compare)
        )
    rows = _with_levels(rows, settings)
    bins = rows[rows["level"] == "bin"]
    if bins["unit"].nunique() > 1:
        raise InputError(f"the inputs differ in unit ({listing(bins['unit'].unique())}). Give --unit.")
    spelling = {fold_label(name): name for name in reversed(bins["channel"].unique())}
    bins = bins.assign(channel=bins["channel"].map(fold_label).map(spelling))
    section = Section(f"Evoked responses of {rows['subject'].nunique()} subjects")
    summary = Summary([section], notes=section.warnings)
    if len(bins):
        _add_grand_average(summary, cohort, rows, spelling, bins)
    if bins["tested"].nunique() > 1:
        _add_tests(summary, cohort, rows, bins, settings)
    return summary


def _with_levels(rows: pd.DataFrame, settings: EvokedSettings) -> pd.DataFrame:
    """The rows that take part, with what they are compared by in a column ``tested``."""
    rows = rows if "condition" in rows else rows.assign(condition="")
    columns = {fold(name): name for name in rows.columns}
    if fold(settings.compare_by) not in columns:
        raise InputError(
            f"there is no column '{settings.compare_by}' to compare by. {suggest(settings.compare_by, rows.columns)}"
        )
    rows = rows.assign(tested=rows[columns[fold(settings.compare_by)]])
    known = {name.casefold(): name for name in rows["tested"].unique()}
    for name in settings.compare:
        if name.casefold() not in known:
            raise InputError(
                f"no input has the {settings.compare_by} '{name}'. {suggest(name, known.values())}"
            )
    wanted = (
        [known[name.casefold()] for name in settings.compare]
        or [name for name in known.values() if name]
        or [""]
    )
    return rows[rows["tested"].isin(wanted)]


def _positions(cohort: Cohort, channels: list[str]) -> Array:
    known = {
        fold_label(name): place
        for info in cohort.info.values()
        for name, place in info.get("positions_m", {}).items()
    }
    return np.array([known.get(fold_label(name), [np.nan] * 3) for name in channels], dtype=float)


def _add_grand_average(
    summary: Summary, cohort: Cohort, rows: pd.DataFrame, spelling: dict[str, str], bins: pd.DataFrame
) -> None:
    """Every subject weighs the same. Averages are interpolated to the first one's times."""
    labels = rows[rows["measure"] == "n_trials"]
    table = cohort.table("averages")
    by_source = dict(list(labels.groupby("source")))
    groups = table.assign(condition=as_text(table["condition"]), channel=as_text(table["channel"])).groupby(
        ["source", "condition", "channel"], sort=False
    )
    times = next(iter(groups))[1]["t_s"].to_numpy(dtype=float)
    waves = {}
    for (source, condition, channel), part in groups:
        own = by_source.get(source, labels[:0])
        own = own[own["condition"] == condition] if condition and len(own) > 1 else own
        if len(own) and fold_label(channel) in spelling:
            key = (
                own["tested"].iloc[0],
                spelling[fold_label(channel)],
                own["subject"].iloc[0],
                source,
                condition,
            )
            waves[key] = np.interp(times, part["t_s"], part["amplitude"], left=np.nan, right=np.nan)
    stacked = pd.DataFrame(
        list(waves.values()), index=pd.MultiIndex.from_tuples(waves), columns=times
    ).dropna(axis=1)
    grand = stacked.groupby(level=[0, 1, 2], sort=False).mean().groupby(level=[0, 1], sort=False).mean()
    levels = in_order(grand.index.unique(0))
    channels = [
        name for name in grand.index.unique(1) if all((level, name) in grand.index for level in levels)
    ]
    long = (
        grand.rename_axis(index=["condition", "channel"], columns="t_s")
        .stack()
        .rename("amplitude")
        .reset_index()
    )
    summary.tables["grand_averages"] = long
    if channels:
        summary.sections[0].figures["Grand averages"] = butterfly_figure(
            grand.columns.to_numpy(dtype=float),
            {level or "All trials": grand.loc[level].loc[channels].to_numpy() for level in levels},
            channels,
            _positions(cohort, channels),
            unit=bins["unit"].iloc[0],
            response=(bins["t_start_s"].min(), bins["t_end_s"].max()),
        )


def _add_tests(
    summary: Summary, cohort: Cohort, rows: pd.DataFrame, bins: pd.DataFrame, settings: EvokedSettings
) -> None:
    section, levels = summary.sections[0], in_order(bins["tested"].unique())
    complete = bins.groupby("subject")["tested"].transform("nunique") == len(levels)
    count, among = bins["subject"][complete].nunique(), f"{settings.compare_by} ({listing(levels, most=8)})"
    if count < 2:
        section.warnings.append(
            f"No test of {among}: fewer than two subjects have them all. Name some in 'compare'."
        )
        return
    if not complete.all():
        section.warnings.append(
            f"Left out of the tests for lack of a condition: {listing(bins['subject'][~complete].unique())}."
        )
    wide = bins[complete].pivot_table("value", _POINT, ["subject", "tested"], sort=False).sort_index(axis=1)
    if len(lacking := wide.index[wide.isna().any(axis=1)]):
        channels = [name or "GMFP" for name in lacking.unique("channel")]
        section.warnings.append(f"Bins that some subjects lack were not tested, on {listing(channels)}.")
    wide = wide.dropna()
    if wide.empty:
        return
    parts = []
    for _, family in wide.groupby(level="measure", sort=False):  # the field power is a family of its own
        values = family.to_numpy().T.reshape(count, len(levels), -1)
        tested = repeated_anova(values, permutations=settings.permutations, seed=settings.seed)
        parts.append(pd.concat([family.index.to_frame(index=False), tested], axis=1))
    tests = summary.tables["channel_tests"] = pd.concat(parts, ignore_index=True).assign(n_subjects=count)
    section.warnings += _cautions(rows, count, len(levels))
    section.findings = [_finding(part, among, count) for part in parts]
    section.tables["The strongest differences"] = tests.sort_values("p", kind="stable").head(10)
    amplitudes = tests[tests["measure"] == "mean_amplitude"]
    if len(amplitudes):
        channels = list(amplitudes["channel"].unique())
        f, p = (
            amplitudes.pivot(index="channel", columns="t_start_s", values=name).loc[channels]
            for name in ("statistic", "p_permutation")
        )
        section.figures[f"Differences by {settings.compare_by}"] = tests_figure(
            f.to_numpy(),
            p.to_numpy() <= 0.05,
            channels,
            f.columns.to_numpy(),
            settings.bin,
            _positions(cohort, channels),
        )
    section.methods = (
        f"Mean amplitudes in {1000 * settings.bin:g} ms bins were compared by {among} in {count} subjects with a "
        "repeated-measures ANOVA at each channel. The family-wise error over channels and bins was controlled by the "
        f"largest F in up to {settings.permutations} permutations within subjects, and apart for the field power."
    )


def _cautions(rows: pd.DataFrame, subjects: int, levels: int) -> list[str]:
    cautions = []
    if (shuffles := math.factorial(levels) ** (subjects - 1)) < 20:
        cautions.append(f"With {subjects} subjects, the corrected p cannot be below {1 / shuffles:.3g}.")
    counts = rows[rows["measure"] == "n_trials"].groupby("tested")["value"].mean()
    if counts.max() > 1.25 * counts.min():
        cautions.append(
            "The conditions differ in their numbers of trials. Fewer trials alone raise peaks and field power."
        )
    return cautions


def _finding(tests: pd.DataFrame, among: str, subjects: int) -> str:
    what = "The field power" if tests["measure"].iloc[0] == "gmfp" else "The evoked response"
    found = tests[tests["p_permutation"] <= 0.05]
    if found.empty:
        return f"{what} does not differ by {among} after correction ({subjects} subjects)."
    best = found.loc[found["statistic"].idxmax()]
    return (
        f"{what} differs by {among} in {len(found)} of {len(tests)} tests, most{' at ' * bool(best['channel'])}"
        f"{best['channel']} from {1000 * best['t_start_s']:g} to {1000 * best['t_end_s']:g} ms "
        f"(F = {best['statistic']:.3g}, "
        f"corrected p = {best['p_permutation']:.2g}, {subjects} subjects)."
    )
