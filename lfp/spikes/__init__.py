"""The shape of spikes and sharp waves, and of the slow wave after them."""
