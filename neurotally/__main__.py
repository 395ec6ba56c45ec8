"""``python -m neurotally``, for machines where the ``neurotally`` script is not on PATH."""

import sys

from neurotally.cli import main

if __name__ == "__main__":
    sys.exit(main())
