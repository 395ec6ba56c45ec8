"""From rows of the results table to the model and tests that their design calls for."""
