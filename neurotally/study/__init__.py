"""The study file and the sheets that it names."""
