"""Motor evoked potentials: amplitude, latency and change from baseline."""
