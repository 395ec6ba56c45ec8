"""One recording site, from its trials to its models and clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lfp.inputs import Trials
from lfp.stepwise.clusters import modulated_clusters
from lfp.stepwise.design import Design, correlations, encode, require_trials
from lfp.stepwise.permutation import SPARE_TRIALS, PermutationTest, permutation_test
from lfp.stepwise.power import Spectrogram, spectrogram
from lfp.stepwise.predictors import choose_predictors, collinearity_notes, missing_reasons
from lfp.stepwise.regression import StepwiseResult, stepwise_regression
from lfp.stepwise.settings import StepwiseSettings
from neurotally.errors import listing

ALPHA = 0.05


@dataclass(frozen=True)
class Site:
    """Everything found at one site. Maps are predictors × frequencies × times.

    Attributes
    ----------
    predictors, power
        Of every usable trial.
    used
        The positions of the trials with no missing value, in the order of recording.
    t
        A map of t where the predictor was selected, else NaN; for several levels, the largest.
    clusters
        A map of cluster numbers by the paper's rule, else 0.
    p
        A map of the permutation test's p, where it agrees with the model's direction, else 1.
    """

    channel: str
    predictors: pd.DataFrame
    power: Spectrogram
    used: NDArray[np.intp]
    design: Design
    fit: StepwiseResult
    t: NDArray[np.float64]
    clusters: NDArray[np.intp]
    p: NDArray[np.float64]
    test: PermutationTest
    correlations: pd.DataFrame
    dropped: pd.DataFrame
    notes: list[str]

    @property
    def confirmed(self) -> NDArray[np.bool_]:
        """A map of the bins that both the paper's rule and the permutation test accept."""
        return (self.clusters > 0) & (self.p < ALPHA)


def analyze_site(trials: Trials, settings: StepwiseSettings) -> Site:
    """Analyse the first channel of ``trials``."""
    predictors, notes = choose_predictors(trials.table, settings)
    incomplete = missing_reasons(predictors)
    used = (
        np.argsort(trials.aligned[0].onsets, kind="stable")
        if _is_continuous(trials)
        else np.arange(len(predictors))
    )
    used = used[~predictors.index[used].isin(incomplete.index)]
    design = encode(predictors.iloc[used])
    require_trials(design, spare=SPARE_TRIALS, missing=len(incomplete))
    if len(incomplete):
        worst = predictors.isna().sum().sort_values(ascending=False, kind="stable")
        notes.append(
            f"{len(incomplete)} of {len(predictors)} trials have a missing value and are left out of the "
            f"regression ({worst.iloc[0]} in '{worst.index[0]}')."
        )

    power = spectrogram(trials.aligned, trials.rate, settings)
    response, shape = power.response[used], (len(design.terms), *power.edge.shape)
    fit = stepwise_regression(
        predictors.iloc[used],
        response.reshape(len(used), -1),
        p_enter=settings.p_enter,
        p_remove=settings.p_remove,
    )
    t = _term_t(fit, design).reshape(shape)
    # With several levels, the sign depends on the reference level, and so does not split a cluster.
    direction = np.where((design.widths > 1)[:, None, None], np.isfinite(t), np.sign(np.nan_to_num(t)))
    model_p = fit.model["p"].to_numpy().reshape(shape[1:])
    clusters = modulated_clusters(direction, model_p, p_model=settings.p_model, breaks=power.breaks)
    test = permutation_test(
        design,
        response,
        strength=-np.log10(fit.term_p.where(fit.selected, 1.0).min().clip(lower=1e-300).to_numpy()),
        bin_weights=power.information,
        breaks=power.breaks,
        permutations=settings.permutations,
        drift=settings.drift,
        seed=settings.seed,
    )
    untested = (np.array(test.schemes) == "none") & clusters.any(axis=(1, 2))
    if untested.any():
        notes.append(
            "These predictors cannot be told from stronger ones or from steady drift, so their clusters have "
            f"p_permutation = 1: {listing(np.array(design.terms)[untested])}."
        )
    table = correlations(design)
    return Site(
        channel=trials.channels[0],
        predictors=predictors,
        power=power,
        used=used,
        design=design,
        fit=fit,
        t=t,
        clusters=clusters,
        p=np.where(test.sign == direction, test.p, 1.0),
        test=test,
        correlations=table,
        dropped=pd.concat([trials.dropped_table(), incomplete.reset_index()], ignore_index=True),
        notes=trials.notes + notes + collinearity_notes(table),
    )


def _is_continuous(trials: Trials) -> bool:
    """Whether the events' times give the order of recording, and are not each on its trial's own clock."""
    aligned = trials.aligned[0]
    gaps = np.diff(np.sort(aligned.onsets))
    return bool(gaps.size and np.median(gaps) > np.ptp(aligned.times) / 4)


def _term_t(fit: StepwiseResult, design: Design) -> NDArray[np.float64]:
    """Predictors × bins."""
    t = fit.t.to_numpy()[:, 1:]
    blocks = [t[:, design.term_of == term] for term in range(len(design.terms))]
    return np.array(
        [block[np.arange(len(t)), np.abs(np.nan_to_num(block)).argmax(axis=1)] for block in blocks]
    )
