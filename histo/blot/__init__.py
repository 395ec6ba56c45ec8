"""Immunoblots: band volumes, relative to a loading control and to the control group."""
