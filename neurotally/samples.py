"""Where the simulated sample study is."""

from pathlib import Path


def sample_folder() -> Path:
    """``sample_data``, inside the installed package or beside it in a checkout. It is never written to."""
    package = Path(__file__).parent
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"
