"""``python -m panelcluster``."""

import sys

from panelcluster.cli import main

if __name__ == "__main__":
    sys.exit(main())
