"""Find which trial variables change LFP power, when and in which band."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lfp import inputs
from lfp.stepwise.across import combine
from lfp.stepwise.coordinates import read_coordinates
from lfp.stepwise.figures import MAP_CAPTION, map_figure, spectrogram_figure
from lfp.stepwise.permutation import FORMING_P
from lfp.stepwise.power import STEP, frequency_bins, padding
from lfp.stepwise.settings import StepwiseSettings
from lfp.stepwise.site import Site, analyze_site
from lfp.stepwise.tables import band_power_rows, count_rows, detail_tables
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.errors import InputError, InputWarning
from neurotally.settings import parse_settings


def stepwise_tables(
    source: Any, *, table: pd.DataFrame | None = None, **settings: Any
) -> dict[str, pd.DataFrame]:
    """Run the ``stepwise`` analysis on one recording, and return its tables instead of writing them.

    Parameters
    ----------
    source
        A file or folder, or an MNE Raw or Epochs object.
    table
        The trials table, instead of a file named by ``trials``.
    **settings
        The command's flags, with underscores: ``rate=250, tmin=-1.5``.

    Returns
    -------
    dict
        ``bins``, ``clusters``, ``correlations``, ``dropped_trials``, and the rows of ``results``.
    """
    chosen, notes = parse_settings(StepwiseSettings, settings), list[str]()
    table = None if table is None else table.rename(columns=str)
    parts = [_outcome(site, trials, chosen) for site, trials in _sites(source, chosen, table, notes)]
    outcome = _joined(parts, notes)
    for note in outcome.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    return outcome.tables | {"results": outcome.rows}


def run(source: Input, settings: StepwiseSettings) -> Outcome:
    """Analyse each channel of one recording as a site."""
    parts, notes = [], list[str]()
    for site, trials in _sites(source.path, settings, None, notes):
        unit = "SD" if settings.preset == "paper" else "dB"
        figures = {
            f"Channel {site.channel}. {MAP_CAPTION}": map_figure(site),
            f"Channel {site.channel}. Mean and difference spectrograms": spectrogram_figure(site, unit),
        }
        parts.append(replace(_outcome(site, trials, settings), figures=figures))
    return _joined(parts, notes)


def _sites(
    source: Any, settings: StepwiseSettings, table: pd.DataFrame | None, notes: list[str]
) -> Iterator[tuple[Site, inputs.Trials]]:
    """One channel at a time, to bound memory and so that one channel's artifacts cost no other its trials."""
    # The highest wavelet must lie, with four of its standard deviations, where decimation is flat.
    min_rate = settings.frequencies[1] * (1 + 4 / settings.cycles) / 0.4
    names = inputs.open_prepared(source, settings).names
    failures = {}
    for name in names:
        try:
            trials = inputs.load_trials(
                source, settings, pad=padding(settings), min_rate=min_rate, channels=[name], table=table
            )
            yield analyze_site(trials, settings), trials
        except InputError as error:
            failures[name] = error
    if len(failures) == len(names):
        first = failures[names[0]]
        raise InputError(first.message, first.path or (source if isinstance(source, str | Path) else None))
    notes += [f"Channel {name} was left out: {error.message}" for name, error in failures.items()]


def _outcome(site: Site, trials: inputs.Trials, settings: StepwiseSettings) -> Outcome:
    rows = [count_rows(site, confirmed_only=settings.preset != "paper"), band_power_rows(site, trials.unit)]
    info = {
        "highest_hz": round(float(frequency_bins(trials.rate, settings)[0][-1]), 1),
        "sites": {
            site.channel: {
                "n_trials": len(site.used),
                "shuffled": dict(zip(site.design.terms, site.test.schemes, strict=True)),
            }
        },
    }
    return Outcome(
        pd.concat(rows, ignore_index=True), detail_tables(site), notes=site.notes, info=trials.info | info
    )


def _joined(parts: list[Outcome], notes: list[str]) -> Outcome:
    """The channels' outcomes as one. A note that only some of them have names its channel."""
    shared = [note for note in parts[0].notes if all(note in part.notes for part in parts)]
    own = [
        f"Channel {channel}: {note}"
        for part in parts
        for channel in part.info["sites"]
        for note in part.notes
        if note not in shared
    ]
    return Outcome(
        rows=pd.concat([part.rows for part in parts], ignore_index=True),
        tables={
            name: pd.concat([part.tables[name] for part in parts], ignore_index=True)
            for name in parts[0].tables
        },
        figures={caption: figure for part in parts for caption, figure in part.figures.items()},
        notes=shared + own + notes,
        info=parts[0].info
        | {"sites": {name: site for part in parts for name, site in part.info["sites"].items()}},
    )


def check(path: Path, settings: StepwiseSettings) -> None:
    """Refuse a recording, or a table of sites, that does not fit the settings."""
    inputs.check(path, settings)
    if settings.sites:
        read_coordinates(settings.sites)


def methods(settings: StepwiseSettings, infos: list[Mapping[str, Any]]) -> str:
    """The methods paragraph."""
    highest = sorted({info["highest_hz"] for info in infos}) or [settings.frequencies[1]]
    scale = "as a percentage of the energy at each moment" if settings.preset == "paper" else "in dB"
    height = "a third of a band" if settings.bins_by_band else "0.35 octave"
    drift = (
        " Power was first detrended and whitened over trials, and predictors that changed slowly were shuffled "
        "among cosines of similar frequency over trials, with random signs, to allow for drift."
    )
    return (
        f"{inputs.methods(settings, infos)} Morlet wavelet power ({settings.cycles:g} cycles, "
        f"{settings.frequencies[0]:g} to {' or '.join(f'{top:g}' for top in highest)} Hz in steps of {STEP} octave) "
        f"was averaged in bins of {settings.time_bin * 1000:g} ms × {height} and expressed {scale}. In each bin it "
        "was regressed on the predictors by stepwise selection from a constant model, without interactions "
        f"(F-test; p < {settings.p_enter:g} to enter, p > {settings.p_remove:g} to leave). Neighbouring bins whose "
        f"models had p < {settings.p_model:g} and held the same predictor formed clusters (Sakamoto et al., 2022). "
        f"Each predictor was also tested, given all the others, by a cluster-mass permutation test "
        f"({settings.permutations} permutations, clusters formed at p < {FORMING_P}) that controlled the "
        f"family-wise error rate over bins and predictors at each site.{drift if settings.drift else ''}"
    ).strip()


ANALYSIS = Analysis(
    settings=StepwiseSettings,
    run=run,
    accepts=inputs.accepts,
    methods=methods,
    sidecars=inputs.sidecars,
    check=check,
    combine=combine,
)
