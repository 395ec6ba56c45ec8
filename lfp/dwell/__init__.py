"""Dwell times of the phase difference between two signals."""
