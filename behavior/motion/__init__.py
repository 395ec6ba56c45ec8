"""From the pictures of a chamber to a trace of the animal's motion."""
