"""The commands that work on a whole study or on any kind of file."""
