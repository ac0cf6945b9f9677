"""`python -m nnrel`."""

import sys

from nnrel.cli import main

if __name__ == "__main__":
    sys.exit(main())
