"""Causal phase estimation, as used for phase-triggered stimulation."""
