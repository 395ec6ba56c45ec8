"""Counting c-Fos-positive nuclei by region."""
