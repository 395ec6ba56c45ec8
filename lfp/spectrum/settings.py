"""The settings of the ``spectrum`` analysis."""

from pydantic import Field

from lfp.inputs import in_unit
from lfp.rhythms.filtering import Band
from lfp.rhythms.named_bands import DEFAULT_BANDS, NamedBands
from lfp.rhythms.settings import RhythmSettings
from lfp.spectrum.estimate import WINDOW_S, Method


class SpectrumSettings(RhythmSettings):
    """Welch's method and the bands follow Nakatani et al., the multitaper and IRASA Gordon et al."""

    method: Method = Field("welch", description="How the spectrum is estimated.")
    window: float | None = Field(
        None,
        gt=0,
        le=600,
        description="Length of a window in s; shorter bouts and epochs are not used. By default 1 for welch and "
        "5 for multitaper.",
        json_schema_extra=in_unit("s"),
    )
    time_bandwidth: float = Field(
        3.0,
        ge=1,
        le=50,
        description="The multitaper's half bandwidth in Hz times the window in s; 3 gives 5 tapers.",
    )
    bands: NamedBands = Field(
        DEFAULT_BANDS,
        description="Bands as NAME=LOW-HIGH in Hz. The defaults are for human EEG; for rodents, use theta=6-10.",
    )
    peak_band: Band = Field(
        (7.0, 15.0),
        description="Where the main peak is looked for, in Hz; 4 12 suits rodent theta.",
        json_schema_extra=in_unit("Hz"),
    )
    fit_band: Band = Field(
        (2.0, 40.0),
        description="Where a line is fitted to the aperiodic part, in Hz.",
        json_schema_extra=in_unit("Hz"),
    )
    max_frequency: float = Field(
        100.0,
        gt=0,
        description="Upper end of the saved spectra and of the total for relative power, in Hz. It is raised to "
        "hold the bands, and lowered to the Nyquist frequency.",
        json_schema_extra=in_unit("Hz"),
    )

    @property
    def window_s(self) -> float:
        """The window really used."""
        return self.window or WINDOW_S[self.method]
