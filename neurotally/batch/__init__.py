"""Running many inputs: in parallel, resumably, and into one results folder."""
