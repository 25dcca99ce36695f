"""Run nec2c, which shares no code with arraylab."""

import subprocess
import tempfile
from pathlib import Path


def report(program, cards):
    """What nec2c prints for a deck, given without its first and last card."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("\n".join(["CE", *cards, "EN", ""]))
        subprocess.run([program, "-iin", "-oout"], cwd=folder, check=True, timeout=60)
        return Path(folder, "out").read_text()
