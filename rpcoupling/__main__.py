"""`python -m rpcoupling`."""

import sys

from rpcoupling.cli import main

if __name__ == "__main__":
    sys.exit(main())
