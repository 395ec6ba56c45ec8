"""One reader for every kind of microscope image."""
