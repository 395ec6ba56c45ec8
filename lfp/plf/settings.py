"""The settings of the ``plf`` analysis."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from lfp.inputs import TrialSettings, in_unit
from lfp.rhythms.filtering import Band
from lfp.rhythms.named_bands import DEFAULT_BANDS, NamedBands


class PlfSettings(TrialSettings):
    """The defaults are those of Okazaki et al. (2021) and, for a sweep, of Roberts et al. (2021)."""

    frequencies: Band | None = Field(
        None,
        description="Lowest and highest frequency, in Hz. By default 3 to 45, as far as the sampling rate "
        "allows, or those of the sweep.",
        json_schema_extra=in_unit("Hz"),
    )
    frequency_step: float = Field(
        1.0, ge=0.05, description="Spacing of the frequencies, in Hz.", json_schema_extra=in_unit("Hz")
    )
    cycles: float | None = Field(
        None, ge=2, le=50, description="Cycles of the Morlet wavelets. By default 3, or 7 for a sweep."
    )
    time_step: float | None = Field(
        None,
        ge=0.001,
        description="Spacing of the saved map and of the cluster test, in s. By default 0.02, or 0.2 for a sweep.",
        json_schema_extra=in_unit("s"),
    )
    response: tuple[float, float] = Field(
        (0.0, 0.5),
        description="The time after the event that band means and the peak are taken from, in s.",
        json_schema_extra=in_unit("s"),
    )
    baseline: tuple[float, float] = Field(
        (-0.5, -0.2),
        description="The time that baseline_plf is taken from, in s.",
        json_schema_extra=in_unit("s"),
    )
    bands: NamedBands = Field(DEFAULT_BANDS, description="Bands as NAME=LOW-HIGH in Hz.")
    split_by: str | None = Field(
        None,
        description="A column of the trials table, or event: each of its values is analysed apart, as a condition.",
    )
    train_rate: float | None = Field(
        None,
        gt=0,
        description="Rate in Hz of a train of pulses that starts at the event: gives values per pulse.",
        json_schema_extra=in_unit("Hz"),
    )
    train_pulses: int = Field(5, ge=1, le=1000, description="Number of pulses in that train.")
    sweep: list[float] = Field(
        [],
        description="Frequencies in Hz at the start and end of a linear sweep that starts at the event: 10 100 "
        "goes up, 100 10 down, and 10 100 10 up and then down.",
        json_schema_extra=in_unit("Hz"),
    )
    sweep_duration: float = Field(
        15.0, gt=0, description="Duration of one way of the sweep, in s.", json_schema_extra=in_unit("s")
    )
    compare: tuple[str, str] | None = Field(
        None,
        description="Two conditions to compare within subjects by a cluster test, the first minus the second.",
    )
    compare_by: str = Field(
        "condition",
        description="The column of the results that holds them: condition, session, or one of yours.",
    )
    cluster_measure: Literal["rayleigh_z", "plf", "ppc"] = Field(
        "rayleigh_z",
        description="What the cluster test compares. Only ppc is free of bias when the conditions differ in "
        "their number of trials.",
    )
    neighbours: Literal["scalp", "order", "none"] = Field(
        "scalp",
        description="Which channels a cluster may join: adjacent on the scalp (where positions are known), "
        "consecutive in the file (a laminar probe), or none.",
    )
    cluster_threshold: float = Field(
        0.05, gt=0, lt=1, description="The uncorrected two-sided p that lets a point into a cluster."
    )
    permutations: int = Field(500, ge=100, le=1_000_000, description="Permutations of the cluster test.")

    @property
    def n_cycles(self) -> float:
        """The cycles really used."""
        return self.cycles or (7.0 if self.sweep else 3.0)

    @property
    def legs(self) -> dict[str, tuple[tuple[float, float], tuple[float, float]]]:
        """For each direction of the sweep, its first and last frequency, and its start and end in s."""
        return {
            "up" if leg[1] > leg[0] else "down": (
                leg,
                (i * self.sweep_duration, (i + 1) * self.sweep_duration),
            )
            for i, leg in enumerate(pairwise(self.sweep))
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("frequencies", "response", "baseline"):
            if (pair := getattr(self, name)) and pair[0] > pair[1]:
                raise ValueError(f"'{name}' must give the lower value first")
        steps = list(pairwise(self.sweep))
        if self.sweep and (not steps or len(self.legs) < len(steps) or any(a == b for a, b in steps)):
            raise ValueError("'sweep' takes two different frequencies, or three for there and back")
        if min([*self.sweep, *(self.frequencies or ())], default=1) <= 0:
            raise ValueError("Frequencies must be above 0 Hz")
        if self.compare and self.compare[0].casefold() == self.compare[1].casefold():
            raise ValueError("'compare' needs two different conditions")
        return self
