"""From a motion trace to bouts, epochs and rows of results."""
