"""The QC figure of dwell times."""

import numpy as np
from matplotlib.figure import Figure

from lfp.dwell.distribution import Distribution
from lfp.dwell.times import Dwell
from lfp.rhythms.filtering import Band
from lfp.spectrum.estimate import Spectrum
from neurotally.figures import new_figure


def dwell_figure(
    spectra: dict[str, Spectrum], band: Band, dwell: Dwell, distributions: dict[str, Distribution]
) -> Figure:
    """The two signals' peaks, their phase differences, and the dwell times of each period."""
    figure = new_figure(9, 5.6)
    (peaks, angles), (density, cumulative) = figure.subplots(2, 2)
    for name, spectrum in spectra.items():
        kept = spectrum.frequencies <= 2.5 * band[1]
        peaks.plot(spectrum.frequencies[kept], spectrum.snr[kept], label=name)
    peaks.axvspan(*band, color="0.93", zorder=0)
    peaks.set(xlabel="Frequency (Hz)", ylabel="Power over aperiodic part (dB)", title="Shaded: the band used")
    peaks.legend(fontsize=8)
    angles.hist(np.degrees(dwell.difference), np.arange(-180, 181, 10), density=True, color="0.5")
    angles.set(xlabel="Phase difference (°)", ylabel="Density", xticks=range(-180, 181, 90))
    angles.set_title("A pile at 0° suggests volume conduction")
    longest = max(12.0, *(2 * each.values["dwell_q75"] for each in distributions.values()))
    for name, each in distributions.items():
        table = each.table
        (line,) = density.plot(table["cycles"], table["density"], label=name)
        density.plot(table["cycles"], table["surrogate_density"], ":", color=line.get_color())
        cumulative.plot(table["cycles"], table["cumulative"], color=line.get_color())
        cumulative.plot(table["cycles"], table["surrogate_cumulative"], ":", color=line.get_color())
    for axes, label in ((density, "Density"), (cumulative, "Cumulative share of time")):
        axes.set(xlabel=f"Dwell time (cycles of {dwell.frequency:.1f} Hz)", ylabel=label, xlim=(0, longest))
    density.set_title("Dotted: surrogates")
    density.legend(fontsize=8)
    return figure
