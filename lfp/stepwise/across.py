"""What all sites show together: the tables and the report's section."""

import pandas as pd

from lfp.stepwise import across_figures, counts
from lfp.stepwise.coordinates import locate
from lfp.stepwise.regression import INTERCEPT
from lfp.stepwise.settings import StepwiseSettings
from lfp.stepwise.site import ALPHA
from neurotally.analysis import Cohort, Summary
from neurotally.errors import InputError, listing, suggest
from neurotally.naming import fold
from neurotally.report.section import Section

_MOST_SHOWN = 6  # predictors in the figures
_MOST_ROWS = 30
_DEPENDENT = (
    "The binomial and rank-sum tests are the paper's, and count neighbouring bins of one site as independent "
    "evidence, so their p-values are too small. Use them to describe the sites; for a claim about animals, fit a "
    "mixed model to band_power or modulated_bins."
)


def combine(cohort: Cohort, settings: StepwiseSettings) -> Summary:
    """Count the modulated bins of all sites by band, over time and by place."""
    table = cohort.table("bins")
    table["site"] = table.groupby(["source", "channel"], sort=False).ngroup()
    sites = table.groupby("site")[["source", "subject", "channel"]].first()
    bins = table[table["cluster"] > 0 if settings.preset == "paper" else table["p_permutation"] < ALPHA]
    bins = bins.drop_duplicates(["site", "predictor", "event", "t_start_s", "f_low_hz"])
    predictors = list(cohort.table("correlations")["predictor"].unique())
    shown = list(bins["predictor"].value_counts().index[:_MOST_SHOWN])

    section = _clusters_section(cohort.table("clusters"), len(sites))
    summary = Summary(sections=[section])
    control = next((name for name in predictors if fold(name) == fold(settings.control or "")), None)
    if settings.control and control is None:
        summary.notes.append(
            f"--control: '{settings.control}' is no predictor, so the reference is all predictors. "
            + suggest(settings.control, predictors)
        )
    by_band = summary.tables["counts_by_band"] = counts.counts_by_band(bins, predictors, control=control)
    over_time = summary.tables["counts_over_time"] = counts.counts_over_time(
        bins, table[table["term"] == INTERCEPT]
    )
    if shown and len(sites) > 1:
        section.paragraphs.append(_DEPENDENT)
        section.figures["Modulated bins of all sites, by band and over time"] = across_figures.count_figure(
            by_band, over_time, shown
        )
        section.tables["Modulated bins by band"] = by_band[by_band["n_bins"] > 0].head(_MOST_ROWS)
        section.methods = (
            "Modulated bins were counted over sites, and compared between bands, and between gamma and theta-delta "
            f"in {counts.WINDOW * 1000:g} ms windows, by one-sided binomial tests."
        )
    if settings.sites:
        try:
            _add_places(summary, bins, sites, shown, *locate(sites, settings.sites))
        except InputError as error:
            summary.notes.append(f"No maps were drawn. {error}")
    return summary


def _clusters_section(clusters: pd.DataFrame, n_sites: int) -> Section:
    significant = clusters[clusters["p_permutation"] < ALPHA].sort_values(
        "n_bins_confirmed", ascending=False, kind="stable"
    )
    section = Section("Stepwise regression")
    for name, own in significant.groupby("predictor", sort=False):
        top = own.iloc[0]
        where = f" at {len(own.groupby(['source', 'channel']))} of {n_sites} sites" if n_sites > 1 else ""
        event = f" from {top['event']}" if top["event"] != "event" else ""
        section.findings.append(
            f"{name} has a significant cluster of LFP power{where}; the largest spans {top['f_low_hz']:.0f} to "
            f"{top['f_high_hz']:.0f} Hz and {top['t_start_s']:g} to {top['t_end_s']:g} s{event} "
            f"(permutation p = {top['p_permutation']:.2g})."
        )
    if significant.empty:
        section.findings.append(f"No predictor has a cluster of LFP power with permutation p < {ALPHA}.")
    else:
        columns = (
            "source channel predictor sign n_bins event t_start_s t_end_s f_low_hz f_high_hz p_permutation"
        )
        section.tables["The largest significant clusters"] = significant[columns.split()].head(_MOST_ROWS)
    section.paragraphs.append(
        f"{len(significant)} of the {len(clusters)} clusters that meet the paper's rule have permutation p < {ALPHA}. "
        "That p holds the error rate over all bins and predictors of one site"
        + (
            f"; by chance alone, up to {ALPHA * n_sites:.2g} of {n_sites} sites would have one."
            if n_sites > 1
            else "."
        )
    )
    return section


def _add_places(
    summary: Summary,
    bins: pd.DataFrame,
    sites: pd.DataFrame,
    shown: list[str],
    places: pd.DataFrame,
    axes: list[str],
) -> None:
    lost = sites[places.isna().any(axis=1)]
    if len(lost):
        names = listing(lost["source"] + " channel " + lost["channel"])
        summary.notes.append(
            f"The table of sites has no coordinates for {names}, so the maps leave them out."
        )
    places = places.dropna()
    located = bins.join(places, on="site", how="inner")
    tests = counts.rank_sum_tests(located, ["x", "y"])
    tests["axis"] = tests["axis"].map(dict(zip("xy", axes, strict=True)))
    summary.tables["rank_sum"] = tests
    if len(located):
        section = summary.sections[0]
        section.figures["Modulated bins by site; crosses mark sites with none"] = across_figures.place_figure(
            counts.in_ranges(located), places, shown, axes
        )
        section.tables["Rank-sum tests of where the bins lie"] = tests.sort_values("p", kind="stable").head(
            _MOST_ROWS
        )
        section.methods += " Their coordinates were compared by two-sided Wilcoxon rank-sum tests."
