"""Motion from DeepLabCut and SLEAP tracks."""
