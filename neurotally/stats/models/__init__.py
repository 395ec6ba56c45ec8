"""Fitting and testing a model that is given as a formula."""
