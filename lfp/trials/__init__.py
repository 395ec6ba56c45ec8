"""Trials, cut from a recording and kept in step with their table."""
