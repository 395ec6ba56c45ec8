"""One lazy reader for every recording format."""
