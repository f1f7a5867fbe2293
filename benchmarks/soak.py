"""Holds generated C against an independent solver on many families. See docs/soak.md."""

import sys

from soak.command import main

if __name__ == "__main__":
    sys.exit(main())
