"""``python -m panelcluster``."""

import sys

from panelcluster.cli import _program

if __name__ == "__main__":
    sys.exit(_program())
