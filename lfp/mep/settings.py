"""Settings of ``neurotally mep``."""

from typing import ClassVar

from pydantic import Field

from lfp.inputs import Names, TrialSettings, in_unit
from lfp.trials.settings import Span


class MepSettings(TrialSettings):
    """Rejection and the log transform follow Ogata et al. (2021)."""

    preferred_kind: ClassVar[str | None] = "emg"

    response: Span = Field(
        (0.015, 0.060),
        description="The time after the pulse in which the response is measured, in s. The default suits a human hand.",
        json_schema_extra=in_unit("s"),
    )
    background: Span = Field(
        (-0.1, -0.005),
        description="The time in which the muscle should be at rest, in s, as far as the sweeps reach.",
        json_schema_extra=in_unit("s"),
    )
    background_limit: float | None = Field(
        None,
        ge=0,
        description="Sweeps whose background reaches this peak-to-peak amplitude, in µV, are excluded. By default "
        "50 where the unit is known; 0 keeps all.",
        json_schema_extra=in_unit("µV"),
    )
    time_column: str = Field(
        "timepoint",
        description="The column of the trials table or files sheet that says when a block was recorded.",
    )
    condition_column: str = Field(
        "condition", description="The column of the trials table, or of a sheet, that holds the treatment."
    )
    baseline_times: Names = Field(
        [],
        description="The values of time_column that are the baseline. By default negative numbers, and those that "
        "begin with baseline, pre or before.",
    )
    formula: str | None = Field(
        None,
        description="The model of the change from baseline, over log_change, timepoint, condition and subject. By "
        "default timepoint × condition, with intercepts for subjects and for their sessions.",
    )
