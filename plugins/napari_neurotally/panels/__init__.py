"""The tabs of the dock widget, one for each job."""
