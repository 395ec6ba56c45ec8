"""Presynaptic puncta: their density, the signal within them, and how many lie on each soma."""
