"""Stepwise regression of wavelet power on trial variables, bin by bin."""
