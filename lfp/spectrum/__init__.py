"""Power spectra, their aperiodic part and their peaks."""
