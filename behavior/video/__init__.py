"""Reading video by its timestamps, and writing it."""
