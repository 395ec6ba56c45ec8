"""A site's detail tables, and its rows of the results table."""

import numpy as np
import pandas as pd

from lfp.stepwise.power import decibels
from lfp.stepwise.predictors import level_name
from lfp.stepwise.regression import INTERCEPT
from lfp.stepwise.site import Site
from neurotally.naming import fold
from neurotally.results import schema

_LIMITS = {"t_start_s": "min", "t_end_s": "max", "f_low_hz": "min", "f_high_hz": "max"}
_CLUSTER_COLUMNS = {
    "cluster": int,
    "predictor": str,
    "sign": int,
    "n_bins": int,
    "event": str,
    **dict.fromkeys(_LIMITS, float),
    "p_permutation": float,
    "n_bins_confirmed": int,
    "n_bins_edge": int,
    "band": str,
    "peak_t": float,
    "shuffled": str,
}


def detail_tables(site: Site) -> dict[str, pd.DataFrame]:
    """By name, each with the channel first."""
    tables = {
        "bins": _bin_table(site),
        "clusters": cluster_table(site),
        "correlations": site.correlations,
        "dropped_trials": site.dropped,
    }
    return {
        name: table.assign(channel=site.channel)[["channel", *table.columns]]
        for name, table in tables.items()
    }


def cluster_table(site: Site) -> pd.DataFrame:
    """A row for each cluster by the paper's rule, with the p of the best permutation cluster that it meets."""
    grid, confirmed, rows = site.power.grid(), site.confirmed, []
    limits = {name: grid[name].to_numpy() for name in _LIMITS}
    for number in range(1, site.clusters.max() + 1):
        inside = site.clusters == number
        term = int(inside.any(axis=(1, 2)).argmax())
        bins, t = np.flatnonzero(inside[term]), site.t[inside]
        peak = np.abs(t).argmax()
        rows.append(
            {
                "cluster": number,
                "predictor": site.design.terms[term],
                "sign": np.sign(t[peak]),
                "n_bins": len(bins),
                "event": grid["event"].iat[bins[0]],
                **{name: getattr(limits[name][bins], extreme)() for name, extreme in _LIMITS.items()},
                "p_permutation": site.p[inside].min(),
                "n_bins_confirmed": confirmed[inside].sum(),
                "n_bins_edge": site.power.edge[inside[term]].sum(),
                "band": grid["band"].iat[bins[peak]],
                "peak_t": t[peak],
                "shuffled": site.test.schemes[term],
            }
        )
    return pd.DataFrame(rows, columns=list(_CLUSTER_COLUMNS)).astype(_CLUSTER_COLUMNS)


def _bin_table(site: Site) -> pd.DataFrame:
    """A row for each coefficient of each bin's model, the intercept included."""
    fit, names = site.fit, np.array(site.design.terms, dtype=object)
    grid = site.power.grid().assign(
        n_trials=fit.model["n_trials"],
        terms=[" + ".join(names[row]) for row in fit.selected.to_numpy()],
        model_p=fit.model["p"],
        r_squared=fit.model["r_squared"],
    )
    bins, columns = np.nonzero(fit.coefficients.notna().to_numpy())
    terms = np.append(-1, site.design.term_of)[columns]

    def of_term(maps: np.ndarray) -> np.ndarray:
        return np.where(terms >= 0, maps.reshape(len(names), -1)[terms, bins], np.nan)

    clusters = of_term(site.clusters)
    return grid.iloc[bins].assign(
        predictor=np.append(names, INTERCEPT)[terms],
        term=fit.coefficients.columns[columns],
        coefficient=fit.coefficients.to_numpy()[bins, columns],
        standard_error=fit.standard_errors.to_numpy()[bins, columns],
        t=fit.t.to_numpy()[bins, columns],
        p=fit.p.to_numpy()[bins, columns],
        predictor_p=of_term(fit.term_p.to_numpy().T),
        cluster=np.nan_to_num(clusters).astype(int),
        p_permutation=np.where(clusters > 0, of_term(site.p), np.nan),
    )


def count_rows(site: Site, *, confirmed_only: bool) -> pd.DataFrame:
    """How many bins each predictor modulates in each band."""
    counts = (site.confirmed if confirmed_only else site.clusters > 0).sum(axis=2)
    bands = site.power.frequencies.groupby("band", sort=False)
    rows = [
        {
            "predictor": name,
            "band": band,
            "value": counts[term, bins.index].sum() if varies else np.nan,
            "qc": "" if varies else "the predictor is constant",
        }
        for band, bins in bands
        if band
        for term, (name, varies) in enumerate(zip(site.design.terms, site.design.varies, strict=True))
    ]
    return pd.DataFrame(rows).assign(level="channel", measure="modulated_bins", unit="", channel=site.channel)


def band_power_rows(site: Site, unit: str) -> pd.DataFrame:
    """Each trial's power in each band, before and after each event, with its predictors."""
    power, times = site.power, site.power.times
    side = np.where(times["t_start_s"] < 0, "before", "after")
    epochs = side + (" " + times["event"]) if power.breaks else side
    own = site.predictors.astype(object).map(level_name, na_action="ignore").fillna("")
    taken = {fold(name) for name in (*schema.REQUIRED, *schema.OPTIONAL, *schema.RESERVED)}
    own = own.rename(columns=lambda name: f"trial_{name}" if fold(name) in taken else name)
    own.insert(0, "trial", site.predictors.index.astype(str))
    parts = []
    for epoch, span in times.groupby(np.asarray(epochs), sort=False):
        for band, bins in power.frequencies[power.frequencies["band"] != ""].groupby("band", sort=False):
            widths = (bins["f_high_hz"] - bins["f_low_hz"]).to_numpy()
            total = power.density[:, bins.index][:, :, span.index].mean(axis=2) @ widths
            at_edge = power.edge[np.ix_(bins.index, span.index)].mean() > 0.5
            limits = {name: (span if name in span else bins)[name].agg(how) for name, how in _LIMITS.items()}
            parts.append(
                own.assign(
                    epoch=epoch,
                    band=band,
                    value=decibels(total[:, None])[:, 0],
                    qc="wavelets reach past the trial's ends" if at_edge else "",
                    **limits,
                )
            )
    rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return rows.assign(level="trial", measure="band_power", unit=f"dB re 1 {unit}2", channel=site.channel)
