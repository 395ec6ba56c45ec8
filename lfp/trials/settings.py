"""The settings that every analysis of trials inherits."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from lfp.recordings.settings import Names, RecordingSettings, in_unit


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("the start must come before the end")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_ordered)]


class TrialSettings(RecordingSettings):
    """How trials are found, cut and rejected."""

    trials: Path | None = Field(
        None,
        description="Table with one row per trial: its predictors or condition, and times in s unless the "
        "trials come from events. By default STEM_trials.csv or trials.csv beside the recording.",
    )
    tmin: float | None = Field(
        None,
        description="For an array that is already cut into trials: the time of its first sample, in s.",
        json_schema_extra=in_unit("s"),
    )
    event: Names = Field(
        [], description="Labels of the recording's events that each mark a trial; * stands for any text."
    )
    align: Names = Field(
        [],
        description="What to cut around: columns of the trials table with times in s, or labels of events "
        "within each trial. Several are joined in one analysis. By default, the trial's own event.",
    )
    window: Span | None = Field(
        None,
        description="Start and end of each trial around its event, in s. By default, all of a trial that is "
        "already cut.",
        json_schema_extra=in_unit("s"),
    )
    reject: float | None = Field(
        None,
        gt=0,
        description="Drop trials whose peak-to-peak amplitude exceeds this, in µV, on any channel.",
        json_schema_extra=in_unit("µV"),
    )
    reject_sd: float | None = Field(
        None,
        gt=0,
        description="Drop trials whose log peak-to-peak amplitude on any channel lies this many robust "
        "standard deviations above the median trial's. Needs no unit; 5 catches gross artifacts.",
    )
