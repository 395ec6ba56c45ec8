"""Evoked responses: averages, window means, peaks and channel-wise tests."""
