"""`python -m bayestobit` is the `bayestobit` command."""

import sys

from bayestobit._cli import main

if __name__ == "__main__":
    sys.exit(main())
