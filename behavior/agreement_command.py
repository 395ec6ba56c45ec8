"""Compare raters' scores of freezing, the program's among them."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from behavior.raters.agreement import Agreement, Rating, compare_ratings
from behavior.raters.figures import agreement_figure
from behavior.raters.matching import Animal, find_animal, rater_name
from behavior.raters.output import require_own_folder, write_comparison
from behavior.raters.read import PROGRAM, Scores, read_scores
from behavior.spans import merged
from neurotally.analysis import Command
from neurotally.errors import InputError, listing
from neurotally.report.section import Section
from neurotally.settings import Settings

_MOST_FIGURES = 15


class AgreementSettings(Settings):
    """The arguments of ``neurotally agreement``."""

    scores: list[Path] = Field(
        description="BORIS files, tables of bouts or of frames, or a folder of the freezing analysis's results."
    )
    out: Path = Field(Path("agreement"), description="The folder for the tables and the report.")
    rate: float | None = Field(
        None, gt=0, description="Frames per second, for scores by frame.", json_schema_extra={"unit": "Hz"}
    )
    duration: float | None = Field(
        None,
        gt=0,
        description="Seconds watched from the first frame, for tables of bouts that do not say.",
        json_schema_extra={"unit": "s"},
    )
    bin: float = Field(
        20.0, gt=0, description="Seconds in each bin of the correlation.", json_schema_extra={"unit": "s"}
    )
    behavior: str | None = Field(
        None, description="The behaviour that is freezing, if its name does not tell."
    )


def run(settings: AgreementSettings) -> int:
    """Compare every two raters over the animals that both scored."""
    everything = read_scores(settings.scores, behavior=settings.behavior)
    files = list(dict.fromkeys(scores.file for scores in everything))
    require_own_folder(settings.out, files)
    timed = settings.rate is not None or not any(scores.in_frames for scores in everything)
    if not timed and not all(scores.in_frames for scores in everything):
        raise InputError("some scores count frames and others seconds. Give the frame rate with --rate HZ.")
    raters = _by_rater(everything)
    warnings = [] if timed else ["Give --rate HZ to compare percent freezing in time bins too."]
    results: dict[tuple[str, str], tuple[int, Agreement]] = {}
    for first, second in combinations(sorted(raters, key=lambda name: name.startswith(PROGRAM)), 2):
        shared = [animal for animal in raters[first] if animal in raters[second]]
        pairs = [_ratings(raters[first][animal], raters[second][animal], settings) for animal in shared]
        agreement = compare_ratings(pairs, bin_length=settings.bin if timed else None)
        if agreement.seconds:
            results[first, second] = len(shared), agreement if timed else replace(agreement, seconds=math.nan)
        else:
            warnings.append(f"{first} and {second} scored nothing in common.")
    if not results:
        raise InputError(
            f"no two raters scored the same recording; found {listing(raters)}. Give two or more raters' "
            "scores, and name recordings alike in them."
        )
    table = pd.DataFrame(
        {"reference": first, "rater": second, "recordings": count} | agreement.figures()
        for (first, second), (count, agreement) in results.items()
    )
    bins = pd.DataFrame(
        [(*names, *own) for names, (_, agreement) in results.items() for own in agreement.percents],
        columns=["reference", "rater", "reference_pct", "rater_pct"],
    )
    drawn = [(names, agreement) for names, (_, agreement) in results.items() if len(agreement.percents)]
    section = Section(
        "Agreement between raters",
        findings=[f"{b} against {a}: {agreement}." for (a, b), (_, agreement) in results.items()],
        warnings=warnings,
        figures={f"{b} against {a}": agreement_figure(own, a, b) for (a, b), own in drawn[:_MOST_FIGURES]},
        tables={"Every two raters": table},
        methods="Raters were compared over the time that both had watched, by Cohen's kappa"
        + (
            f", and by Bland and Altman's method on percent freezing in {settings.bin:g} s bins."
            if timed
            else "."
        ),
    )
    write_comparison(
        settings.out, section, [table, bins], settings, [f / "bouts.csv" if f.is_dir() else f for f in files]
    )
    return 0


def _by_rater(everything: list[Scores]) -> dict[str, dict[int, Scores]]:
    """Each rater's scores, by the number of the animal."""
    stems = Counter(file.stem for file in {scores.file for scores in everything})
    if len(stems) > 1:  # anna/m1.csv and ben/m1.csv are of the recording m1
        everything = [
            replace(s, recording=s.recording or s.file.stem * (stems[s.file.stem] > 1)) for s in everything
        ]
    animals: list[Animal] = []
    found: dict[int, int] = {}
    # Those that name the most come first, so that the others can be matched to them.
    for number, scores in sorted(enumerate(everything), key=lambda n: (not n[1].recording, not n[1].subject)):
        index = find_animal(scores, animals)
        rivals = [everything[n] for n, taken in found.items() if taken == index]
        if index is None or any((s.file, s.rater) == (scores.file, scores.rater) for s in rivals):
            index = len(animals)
            animals.append(Animal(scores.recording, scores.subject, scores.chamber))
        found[number] = index
    raters: dict[str, dict[int, Scores]] = {}
    names = [rater_name(scores, animals[found[number]]) for number, scores in enumerate(everything)]
    repeats = Counter(zip(names, map(found.get, range(len(names))), strict=True))
    doubled = {name for (name, _), count in repeats.items() if count > 1}
    for number, (scores, name) in enumerate(zip(everything, names, strict=True)):
        where = "/".join(scores.file.absolute().parts[-2:])
        own = raters.setdefault(f"{name} ({where})" if name in doubled else name, {})
        if own.setdefault(found[number], scores) is not scores:
            raise InputError(f"{name} scored {animals[found[number]]} twice. Keep one score.", scores.file)
    return raters


def _ratings(first: Scores, second: Scores, settings: AgreementSettings) -> tuple[Rating, Rating]:
    if first.watched is None and second.watched is None and settings.duration is None:
        raise InputError(
            "does not say how long was watched, on which kappa depends. Give --duration S, or add rows whose "
            "behavior is 'watched'.",
            first.file,
        )
    if settings.duration and first.in_frames and not settings.rate:
        raise InputError("counts frames, so --duration needs --rate HZ too.", first.file)
    everything = merged([(0, settings.duration or 1e12)])
    one, other = (
        s.rating(lambda frames: np.divide(frames, settings.rate or 1), everything) for s in (first, second)
    )
    return one, other


COMMAND = Command(settings=AgreementSettings, run=run, positional=("scores",))
