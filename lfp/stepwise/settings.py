"""The settings of the stepwise analysis."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from lfp.inputs import Names, TrialSettings, in_unit


class StepwiseSettings(TrialSettings):
    """Regress wavelet power on the columns of the trials table, in every time-frequency bin."""

    predictors: Names = Field(
        [],
        description="Columns of the trials table to use. By default, all but those that number the trials.",
    )
    categorical: Names = Field(
        [], description="Numeric columns whose values are categories. Columns of text always are."
    )
    preset: Literal["log", "paper"] = Field(
        "log",
        description="log: power in dB, and counts of the bins that the permutation test confirms. paper: "
        "percent of energy, three bins per band, and counts by the paper's rule alone.",
    )
    frequency_bins: Literal["octaves", "bands"] | None = Field(
        None, description="Bins of 0.35 octave, or three for each band. By default, as the preset has it."
    )
    frequencies: tuple[float, float] = Field(
        (1.0, 256.0),
        description="Lowest and highest wavelet in Hz. The highest is lowered to what the rate allows.",
        json_schema_extra=in_unit("Hz"),
    )
    cycles: float = Field(
        7.0, ge=2, le=30, description="Cycles per wavelet: more resolve frequency better, and time worse."
    )
    time_bin: float = Field(0.1, gt=0, description="Width of a bin in s.", json_schema_extra=in_unit("s"))
    p_enter: float = Field(0.05, gt=0, lt=1, description="A predictor enters a bin's model below this p.")
    p_remove: float = Field(0.10, gt=0, le=1, description="A predictor leaves a bin's model above this p.")
    p_model: float = Field(
        1e-4, gt=0, le=1, description="A bin can join a cluster if its model's p is below this."
    )
    permutations: int = Field(1000, ge=100, le=100_000, description="Shuffles of each predictor.")
    drift: bool = Field(
        True,
        description="Allow for slow drift over trials in the permutation test. Turn off only if the order of "
        "the trials is not that of recording, as when they were run at random and then sorted by condition.",
    )
    seed: int = Field(0, ge=0, description="Seed of the permutations.")
    sites: Path | None = Field(
        None,
        description="Table of recording sites, for maps: 'file' or 'channel' or both, and two columns of "
        "coordinates.",
    )
    control: str | None = Field(
        None,
        description="A predictor whose spread over the bands the others are tested against. By default, that "
        "of all predictors together.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.p_enter >= self.p_remove:
            raise ValueError("p_enter must be below p_remove, or a predictor could enter and leave for ever")
        if not 0.05 <= self.frequencies[0] < self.frequencies[1]:
            raise ValueError("frequencies must be the lowest (at least 0.05 Hz) and then the highest")
        return self

    @property
    def bins_by_band(self) -> bool:
        """Whether each band gets three bins."""
        return self.frequency_bins == "bands" if self.frequency_bins else self.preset == "paper"
