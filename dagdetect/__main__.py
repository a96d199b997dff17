"""``python -m dagdetect`` is the ``dagdetect`` command."""

import sys

from dagdetect._cli import main

if __name__ == "__main__":
    sys.exit(main())
