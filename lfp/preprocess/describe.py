"""The methods paragraph's sentences on reading, cleaning and trials."""

from collections.abc import Mapping, Sequence
from typing import Any

from lfp.recordings.settings import RecordingSettings
from lfp.trials.settings import TrialSettings

_REFERENCES = {
    "average": "re-referenced to the average of the channels",
    "median": "re-referenced to the median of the channels",
    "bipolar": "re-referenced as differences of neighbouring contacts",
    "csd": "transformed to current source density by spherical splines (Perrin et al., 1989)",
}


def methods(settings: RecordingSettings, infos: Sequence[Mapping[str, Any]]) -> str:
    """Sentences on reading, cleaning and trials, from the ``info`` of each loaded input."""
    sentences = [*_artifacts(settings, infos), *_signals(settings, infos)]
    if isinstance(settings, TrialSettings):
        sentences += _trials(settings, infos)
    return " ".join(sentences)


def _range(infos: Sequence[Mapping[str, Any]], key: str) -> str:
    values = [info[key] for info in infos if key in info]
    return " to ".join(dict.fromkeys(f"{extreme(values):.6g}" for extreme in (min, max))) if values else ""


def _artifacts(settings: RecordingSettings, infos: Sequence[Mapping[str, Any]]) -> list[str]:
    sentences = []
    if settings.tacs:
        sentences.append(
            f"The artifact of {settings.tacs:g} Hz tACS was removed from each channel by a moving template of "
            f"{settings.tacs_cycles} cycles, skipping cycles with a pulse, and then by principal component "
            "analysis (Fehér et al., 2017)."
        )
    if settings.remove_decay:
        count = _range(infos, "decay_components")
        sentences.append(f"The decay after pulses was removed by FastICA ({count} components per recording).")
    if settings.pulses or settings.pulse_table:
        start, end = (1000 * edge for edge in settings.pulse_window)
        sentences.append(
            f"Samples from {start:g} to {end:g} ms around each pulse were linearly interpolated."
        )
    return sentences


def _signals(settings: RecordingSettings, infos: Sequence[Mapping[str, Any]]) -> list[str]:
    steps = []
    if settings.reference:
        named = f"re-referenced to {'the mean of ' * (len(settings.reference) > 1)}{', '.join(settings.reference)}"
        steps.append(_REFERENCES.get(settings.reference[0].casefold(), named))
    if original := _range(infos, "decimated_from_hz"):
        steps.append(f"decimated from {original} Hz with a zero-phase FIR filter")
    if settings.notch:
        steps.append(f"notch-filtered at {settings.notch:g} Hz and its harmonics")
    for name, cutoff in (("high", settings.highpass), ("low", settings.lowpass)):
        if cutoff:
            steps.append(
                f"{name}-pass filtered at {cutoff:g} Hz (fourth-order Butterworth, forward and backward)"
            )
    if rate := _range(infos, "rate_hz"):
        steps.append(f"analysed at {rate} Hz")
    return [f"Signals were {', '.join(steps[:-1])}{' and ' * (len(steps) > 1)}{steps[-1]}."] if steps else []


def _trials(settings: TrialSettings, infos: Sequence[Mapping[str, Any]]) -> list[str]:
    limits = [f"{settings.reject:g} µV"] if settings.reject else []
    if settings.reject_sd:
        limits.append(
            f"the median trial's by {settings.reject_sd:g} robust standard deviations on a log scale"
        )
    sentences = [
        f"Trials were rejected if their peak-to-peak amplitude exceeded {' or '.join(limits)}."
    ] * bool(limits)
    if kept := _range(infos, "n_trials"):
        sentences.append(
            f"Per recording, {kept} trials were kept and {_range(infos, 'n_dropped') or 0} dropped."
        )
    return sentences
