"""Ripples, and telling them from the ringing of a filter."""
