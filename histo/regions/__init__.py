"""Regions of an image, from ImageJ, QuPath, napari, label images and tables of boxes.

Coordinates are (x, y) in pixels, with the centre of the top left pixel at (0, 0), as in napari and
scikit-image. The image's corner is at (-0.5, -0.5). Readers and writers convert from and to other conventions.
"""
