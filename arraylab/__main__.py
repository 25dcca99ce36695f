"""``python -m arraylab`` is the ``arraylab`` command."""

from __future__ import annotations

from arraylab.launch.command import main

if __name__ == "__main__":
    main()
