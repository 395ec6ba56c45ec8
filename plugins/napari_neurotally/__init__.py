"""The napari plugin: widgets and readers. It computes nothing itself."""
