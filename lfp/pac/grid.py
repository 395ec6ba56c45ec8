"""The bands of a comodulogram."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lfp.pac.coupling import Coupling
from lfp.rhythms.filtering import Band
from neurotally.errors import InputError

COLUMNS = (
    *("phase_hz", "amplitude_hz", "phase_width_hz", "amplitude_width_hz"),
    *("tort_mi", "mi_z", "mi_norm", "preferred_phase", "p", "p_corrected"),
)


@dataclass(frozen=True)
class Grid:
    """Centres and half widths in Hz."""

    phases: NDArray[np.float64]
    amplitudes: NDArray[np.float64]
    phase_reach: NDArray[np.float64]
    amplitude_reach: float

    @property
    def phase_bands(self) -> list[Band]:
        """Their edges."""
        return list(zip(self.phases - self.phase_reach, self.phases + self.phase_reach, strict=True))

    @property
    def amplitude_bands(self) -> list[Band]:
        """Their edges."""
        return [(centre - self.amplitude_reach, centre + self.amplitude_reach) for centre in self.amplitudes]

    def table(self, coupling: Coupling) -> pd.DataFrame:
        """One row for each pair of bands, with `COLUMNS`."""
        bands = np.broadcast_arrays(
            self.phases[:, None], self.amplitudes, 2 * self.phase_reach[:, None], 2 * self.amplitude_reach
        )
        values = [*bands, *(getattr(coupling, name) for name in COLUMNS[4:])]
        return pd.DataFrame({name: each.ravel() for name, each in zip(COLUMNS, values, strict=True)})


def make_grid(phase_range: Band, amplitude_range: Band, rate: float = np.inf) -> Grid:
    """Phase bands of ±2 Hz, and amplitude bands of ±15 Hz, or wider where the sidebands need it.

    Amplitude bands that reach the Nyquist frequency or the phase bands are left out, so there may be none.
    """
    for name, (first, last) in (("phase", phase_range), ("amplitude", amplitude_range)):
        if not 0 < first <= last <= 5000:
            raise InputError(f"the {name} range ({first:g} to {last:g} Hz) must rise, between 0 and 5000 Hz.")
    phases = np.arange(phase_range[0], phase_range[1] + 1e-9, 1.0)
    phase_reach = np.minimum(phases / 2, 2.0)
    fastest = float(phases[-1] + phase_reach[-1])
    reach = max(fastest, 15.0)
    centres = np.arange(amplitude_range[0], amplitude_range[1] + 1e-9, 10.0)
    return Grid(
        phases, centres[(centres + reach < rate / 2) & (centres - reach >= fastest)], phase_reach, reach
    )
