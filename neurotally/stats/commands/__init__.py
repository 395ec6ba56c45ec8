"""The commands ``stats``, ``power`` and ``correlate``."""
