"""``python -m bmglobal`` is the ``bmglobal`` command."""

import sys

from bmglobal._cli import main

if __name__ == "__main__":
    sys.exit(main())
