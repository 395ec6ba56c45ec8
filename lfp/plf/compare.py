"""Comparing two conditions across subjects, from the maps of all inputs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from lfp.plf.clusters import ClusterTest, paired_cluster_test, scalp_neighbours
from lfp.plf.figure import cluster_figure
from lfp.plf.settings import PlfSettings
from lfp.recordings.channels import fold_label
from neurotally import qc
from neurotally.analysis import Cohort, Summary
from neurotally.errors import InputError, listing, suggest
from neurotally.naming import fold
from neurotally.report.section import Section

_COLUMNS = [
    *("cluster", "sign", "mass", "n_points", "channels", "t_start_s", "t_end_s", "f_low_hz", "f_high_hz"),
    "p_permutation",
]
_FEWEST_SUBJECTS = 6  # with fewer, no exchange of conditions can give a two-sided p of 0.05


@dataclass(frozen=True)
class _Paired:
    """Subjects × channels × frequencies × times, and the values along the last three axes."""

    differences: NDArray[np.float64]
    channels: list[str]
    frequencies: NDArray[np.float64]
    times: NDArray[np.float64]


def combine(cohort: Cohort, settings: PlfSettings) -> Summary:
    """The paired cluster permutation test, if two conditions are to be compared."""
    if not settings.compare:
        return Summary()
    first, second = settings.compare
    units, warnings = _units(cohort.rows, settings.compare_by, settings.compare)
    paired = _pair(cohort.table("plf"), units, settings.cluster_measure, warnings)
    count = len(paired.differences)
    test = paired_cluster_test(
        paired.differences,
        neighbours=_neighbours(cohort, paired.channels, settings.neighbours, warnings),
        threshold=settings.cluster_threshold,
        permutations=settings.permutations,
        seed=settings.seed,
    )
    if count < _FEWEST_SUBJECTS:
        warnings.append(
            f"With {count} subjects, p cannot be below {2 ** (1 - count):.3g}; 6 or more are needed."
        )
    if settings.cluster_measure != "ppc" and _unequal_trials(units):
        warnings.append(
            f"{first} and {second} differ in their numbers of trials, which alone changes "
            f"{settings.cluster_measure}. Set cluster_measure to ppc."
        )
    clusters = _cluster_table(test, paired)
    findings = [
        f"Phase locking is {'higher' if row.sign > 0 else 'lower'} in {first} than in {second} (cluster p = "
        f"{row.p_permutation:.3g}, {count} subjects), around {row.f_low_hz:g}–{row.f_high_hz:g} Hz and "
        f"{row.t_start_s:g} to {row.t_end_s:g} s."
        for row in clusters[clusters["p_permutation"] <= 0.05].head(5).itertuples()
    ]
    section = Section(
        f"Phase locking: {first} against {second}",
        findings=findings
        or [f"No cluster of phase locking differs between {first} and {second} ({count} subjects)."],
        warnings=warnings,
        paragraphs=[
            "A cluster's p says that the conditions differ; it does not test the cluster's exact extent."
        ],
        figures={
            f"{first} minus {second}": cluster_figure(test, paired.channels, paired.frequencies, paired.times)
        },
        tables={"The heaviest clusters": clusters.head(10)},
        methods=f"Maps of {settings.cluster_measure} were compared between {first} and {second} in {count} subjects "
        "by a paired cluster permutation test over channels, frequencies and times (Maris and Oostenveld, 2007; "
        f"two-sided threshold p < {settings.cluster_threshold:g}, sum of t, {test.permutations} sign patterns).",
    )
    tables = {"clusters": clusters, "cluster_points": _point_table(test, paired)}
    return Summary([section], tables=tables, notes=warnings)


def _units(rows: pd.DataFrame, by: str, levels: tuple[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """One row for each map that takes part: its source, condition, channel, subject, side and trials."""
    columns = {fold(name): name for name in rows.columns}
    if fold(by) not in columns:
        raise InputError(
            f"the results have no column '{by}' to compare by. Split trials into conditions with split_by, or set "
            "compare_by to a column of the files sheet, such as session."
        )
    rows = rows[(rows["measure"] == "n_trials") & ~qc.is_excluded(rows["qc"])]
    values = rows[columns[fold(by)]]
    for level in levels:
        if not (values.str.casefold() == level.casefold()).any():
            raise InputError(f"no input has the {by} '{level}'. {suggest(level, values.unique())}")
    sides = values.str.casefold().map({level.casefold(): side for side, level in enumerate(levels)})
    units = rows.assign(side=sides).reindex(
        columns=["source", "condition", "channel", "subject", "side", "value"]
    )
    units = units.dropna(subset="side")
    complete = units.groupby("subject")["side"].transform("nunique") == 2
    if units["subject"][complete].nunique() < 2:
        raise InputError(
            f"fewer than two subjects have both {levels[0]} and {levels[1]}. The test is paired: name each file's "
            "subject in a study file."
        )
    warnings = []
    if not complete.all():
        warnings.append(f"Left out for lack of a condition: {listing(units['subject'][~complete].unique())}.")
    if units.duplicated(["subject", "side", "channel"]).any():
        warnings.append("Where a subject has several maps of one condition, their mean was used.")
    return units[complete], warnings


def _pair(maps: pd.DataFrame, units: pd.DataFrame, measure: str, warnings: list[str]) -> _Paired:
    keys = ["source", "channel", *(["condition"] if (maps["condition"] != "").any() else [])]
    maps = maps.drop(columns="subject").merge(units[[*keys, "subject", "side"]], on=keys)
    maps["ppc"] = (maps["rayleigh_z"] - 1) / (maps["n_trials"] - 1)
    spelling = {name: name for name in maps["channel"].unique()}
    known: dict[str, str] = {}
    for name in spelling:  # files may pad or capitalise a label differently
        spelling[name] = known.setdefault(fold_label(name), name)
    axes = [
        pd.factorize(maps["side"], sort=True),
        pd.factorize(maps["subject"], sort=True),
        pd.factorize(maps["channel"].map(spelling)),
        *(pd.factorize(maps[name], sort=True) for name in ("frequency_hz", "t_s")),
    ]
    shape = [len(values) for _, values in axes]
    filled = maps[measure].notna().to_numpy()
    cells = np.ravel_multi_index([codes[filled] for codes, _ in axes], shape)
    with np.errstate(invalid="ignore"):
        sums = np.bincount(cells, maps[measure].to_numpy()[filled], np.prod(shape))
        means = (sums / np.bincount(cells, minlength=len(sums))).reshape(shape)
    differences = means[0] - means[1]
    channels, shared = list(axes[2][1]), np.isfinite(differences).all(axis=0).any(axis=(1, 2))
    if not shared.any():
        raise InputError("the subjects share no channel, frequency and time. Check their channels' names.")
    if not shared.all():
        warnings.append(f"Not tested, as some subject lacks them: {listing(np.array(channels)[~shared])}.")
    return _Paired(differences, channels, axes[3][1].to_numpy(), axes[4][1].to_numpy())


def _neighbours(cohort: Cohort, channels: list[str], kind: str, warnings: list[str]) -> NDArray[np.intp]:
    if kind != "scalp":
        count = len(channels) - 1 if kind == "order" else 0
        return np.column_stack([np.arange(count), np.arange(count) + 1])
    known = {name: place for info in cohort.info.values() for name, place in info["positions_m"].items()}
    if len(channels) > 1 and (unplaced := [name for name in channels if name not in known]):
        warnings.append(
            f"No cluster joins {listing(unplaced)} to other channels, as their positions are unknown."
        )
    return scalp_neighbours(np.array([known.get(name, [np.nan] * 3) for name in channels]))


def _unequal_trials(units: pd.DataFrame) -> bool:
    counts = units.pivot_table("value", "subject", "side").to_numpy()
    more = np.sign(counts[:, 0] - counts[:, 1])
    lopsided = more.any() and stats.binomtest(int((more > 0).sum()), int((more != 0).sum())).pvalue < 0.1
    return bool(lopsided or abs(np.log(counts[:, 0].sum() / counts[:, 1].sum())) > np.log(1.2))


def _points(test: ClusterTest, paired: _Paired) -> pd.DataFrame:
    channel, frequency, time = at = np.nonzero(test.labels)
    return pd.DataFrame(
        {
            "cluster": test.labels[at],
            "channel": np.array(paired.channels)[channel],
            "frequency_hz": paired.frequencies[frequency],
            "t_s": paired.times[time],
            "t": test.t[at],
        }
    )


def _point_table(test: ClusterTest, paired: _Paired) -> pd.DataFrame:
    points = _points(test, paired)
    return points[test.p[points["cluster"] - 1] <= 0.05].sort_values("cluster", kind="stable")


def _cluster_table(test: ClusterTest, paired: _Paired) -> pd.DataFrame:
    table = (
        _points(test, paired)
        .groupby("cluster", as_index=False)
        .agg(
            n_points=("t", "size"),
            channels=("channel", lambda names: ", ".join(names.unique())),
            t_start_s=("t_s", "min"),
            t_end_s=("t_s", "max"),
            f_low_hz=("frequency_hz", "min"),
            f_high_hz=("frequency_hz", "max"),
        )
    )
    return table.assign(sign=np.sign(test.mass).astype(int), mass=test.mass, p_permutation=test.p)[_COLUMNS]
