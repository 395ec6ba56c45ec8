"""The QC figure of spectra."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from lfp.rhythms.filtering import Band
from lfp.spectrum.estimate import Spectrum
from neurotally.figures import new_figure

_MOST_LABELS = 8


def spectrum_figure(spectra: dict[str, Spectrum], shown: Band, peak_band: Band, unit: str) -> Figure:
    """Each spectrum with its aperiodic part, and beside it their ratio with the peak."""
    figure = new_figure(9, 3.6)
    density, ratio = figure.subplots(1, 2, sharex=True)
    few = len(spectra) <= _MOST_LABELS
    for name, spectrum in spectra.items():
        kept = (spectrum.frequencies >= shown[0]) & (spectrum.frequencies <= shown[1])
        hertz, width = spectrum.frequencies[kept], 1.2 if few else 0.4
        (line,) = density.loglog(hertz, spectrum.power[kept], label=name, linewidth=width)
        ratio.plot(hertz, spectrum.snr[kept], color=line.get_color(), linewidth=width)
        if few:
            density.plot(hertz, spectrum.aperiodic[kept], ":", color=line.get_color())
        if (peak := spectrum.peak(peak_band)) and np.isfinite(peak.snr):
            ratio.plot(peak.frequency, peak.snr, "v", color=line.get_color(), markersize=5 if few else 2)
    density.set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit.replace('uV', 'µV')}²/Hz)", xlim=shown)
    density.set_title("Spectrum; dotted: aperiodic part" if few else f"Spectra of {len(spectra)} channels")
    ratio.set(
        xlabel="Frequency (Hz)", ylabel="Power over aperiodic part (dB)", title="Peaks; shaded: search band"
    )
    ratio.axhline(0, color="0.6", linewidth=0.6)
    ratio.axvspan(*peak_band, color="0.93", zorder=0)
    ratio.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (ratio.xaxis, density.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    if few:
        density.legend(fontsize=8)
    return figure
