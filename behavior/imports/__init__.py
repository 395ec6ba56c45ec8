"""Freezing scored by other programs."""
