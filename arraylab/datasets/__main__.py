"""``python -m arraylab.datasets [NAME ...]`` fetches the named measurements, or all of them, for use offline."""

from __future__ import annotations

import sys

from arraylab.basics.reporting import InputError
from arraylab.datasets.fetching import NAMES, Unavailable, credit, fetch

if __name__ == "__main__":
    failed = False
    for name in sys.argv[1:] or NAMES:
        try:
            print(f"{fetch(name)}\n  {credit(name)}")
        except (InputError, Unavailable) as error:
            print(error, file=sys.stderr)
            failed = True
    sys.exit(failed)
