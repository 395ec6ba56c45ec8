"""The QC figure of phase-amplitude coupling."""

import numpy as np
from matplotlib.figure import Figure

from lfp.pac.coupling import PHASE_BINS, Coupling
from lfp.pac.grid import Grid
from neurotally.figures import new_figure


def coupling_figure(periods: dict[str, Coupling], grid: Grid, scan: Coupling | None) -> Figure:
    """Amplitude over phase for each period and, for the whole recording, both comodulograms."""
    figure = new_figure(10 if scan else 5, 3.4)
    profile, *maps = figure.subplots(1, 3 if scan else 1, squeeze=False)[0]
    degrees = (np.arange(2 * PHASE_BINS) + 0.5) * 360 / PHASE_BINS - 180
    for name, coupling in periods.items():
        means = coupling.profile[0, 0]
        profile.plot(
            degrees, np.tile(100 * means / means.mean(), 2), label=f"{name}: z = {coupling.mi_z[0, 0]:.1f}"
        )
    low, high = profile.get_ylim()
    low, high = min(low, 90), max(high, 110)
    profile.set(
        xlabel="Phase (°; 0 = peak)",
        ylabel="Amplitude (% of mean)",
        xticks=range(-180, 541, 180),
        ylim=(low, high + 0.1 * len(periods) * (high - low)),
    )
    profile.legend(fontsize=8, loc="upper left")
    if scan:
        phases = np.append(grid.phases - 0.5, grid.phases[-1] + 0.5)
        amplitudes = np.append(grid.amplitudes - 5, grid.amplitudes[-1] + 5)
        panels = (("Tort's index", scan.tort_mi, None), ("Canolty's z", scan.mi_z, max(scan.mi_z.max(), 5)))
        for axes, (label, values, top) in zip(maps, panels, strict=True):
            figure.colorbar(axes.pcolormesh(phases, amplitudes, values.T, vmin=0, vmax=top), label=label)
            axes.set(xlabel="Phase band (Hz)", ylabel="Amplitude band (Hz)")
        rows, columns = np.nonzero(scan.p_corrected <= 0.05)
        maps[1].plot(grid.phases[rows], grid.amplitudes[columns], "w.", markersize=2)
        maps[1].set_title("Dots: p ≤ 0.05 over the grid")
    return figure
